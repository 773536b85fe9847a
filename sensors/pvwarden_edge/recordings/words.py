"""Words by which a table's structure is known, folded as `labels.folded` does it."""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


DATE = _words(
    "date datum data fecha dato day tag jour dia giorno dag paivamaara pvm paiva tarih dzien "
    "дата ημερομηνια"
)
TIME = _words(
    "time timestamp datetime ts epoch unixtime unix utc localtime zeit uhrzeit zeitstempel "
    "zeitpunkt heure temps horodatage hora tiempo tempo ora orario tijd tijdstip czas godzina cas "
    "tid tidpunkt klockslag "
    "aika kellonaika klo kl ido idopont timp saat zaman vrijeme время час ωρα"
)
DEVICE = _words(
    "serial serialnumber serialno sn devicesn invertersn seriennummer seriennr serienummer "
    "numerodeserie numerodiserie seriale numerseryjny seriovecislo sarjanumero "
    "manageobject device devicename deviceid inverter invertername inverterid inv wr "
    "wechselrichter gerat geraet geratename onduleur appareil inversor dispositivo equipo "
    "omvormer apparaat falownik inwerter urzadzenie stridac menic vaxelriktare vekselretter "
    "invertteri invertor sourcekey address adresse adres инвертор"
)
"""Headers of a column that tells the inverters of one table apart."""
INPUT = _words(
    "mppt mpp tracker string stringid strang streng stringa chaine cadena input dcinput pvinput "
    "eingang entree entrada ingresso ingang wejscie vstup port"
)
"""Headers of a column that tells the inputs of one inverter apart."""
CALENDAR = (
    _words("year jahr annee ano anno jaar rok ar vuosi"),
    _words("month monat mois mes mese maand miesiac mesic manad kuukausi"),
    _words("day tag jour dia giorno dag dzien den paiva"),
    _words("hour stunde heure hora ora uur godzina hodina timme tunti"),
    _words("minute minuto minuut minuta minut minuutti min"),
    _words("second sekunde seconde segundo secondo sekunda sekund sec"),
)
"""Headers of a time that has a column for each of its parts. The seconds may be absent."""
SUMMARIES = _words(
    "total totals sum average mean summe gesamt mittelwert durchschnitt totale totaal totalt "
    "somme moyenne suma soma somma media promedio gemiddelde razem celkem summa yhteensa"
)
"""First cells of rows that hold no sample."""
MONTHS = (
    "jan ene gen sty led tammi",
    "feb fev lut uno helmi",
    "mar mae mrz maa mrt bre maalis",
    "apr avr abr kwi dub huhti",
    "may mai mag mei maj kve touko",
    "jun juin giu cze cvn cerven kesa",
    "jul juil lug lip cvc cervenec cervence heina",
    "aug aou ago sie srp elo",
    "sep set wrz zar syys",
    "oct okt ott out paz rij loka",
    "nov lis marras",
    "dec dez dic des gru pro joulu",
)
"""How each month's name begins."""
