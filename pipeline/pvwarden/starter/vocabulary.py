"""The words of inverters' exports, in Europe's languages. A new word is all that most layouts need.

Words are in lower case and without accents. One that ends in `*` stands for all that begin so.
Words that are run together, as in `Netzspannung` or `Vpv`, are taken apart and need no entry.
"""

ROLES = {
    "v": "u v volt volts voltage voltages vol vlt spannung* spg tension* tensao voltaj* voltagem "
    "vmp ump tensio voltaggio "
    "spanning* spenning* spaending* spanding* jannite* napiec* napeti napatie napetost "
    "feszultseg* tensiun* gerilim* napon* itampa spriegums pinge ταση* напряжени* напруг* "
    "напрежени* 电压",
    "i": "i current currents curr cur amp amps ampere amperage strom strome stroem stromstarke "
    "stromstaerke stromstyrka courant* intensit* intensidad* corrente correnti corriente* stroom "
    "stroomsterkte virta prad pradu natezeni* proud* prud aram arama aramerosseg curent* akim* "
    "imp struja struje tok srove strava vool ρευμα* ενταση ток струм* 电流",
    "p": "p w power pwr pow watt watts leistung* puissance* potenza potencia vermogen effekt teho "
    "moc mocy vykon* teljesitmeny* putere* guc gucu snaga galia jauda voimsus ισχυς ισχυσ "
    "мощност* потужн* 功率",
    "dc": "dc cc pv fv fve ft solar* solaire solare zon zonne sol input inputs in eingang* entree "
    "entrada ingresso ingang* indgang* inngang* tulo wejsci* vstup* bemenet* intrare giris* ulaz* "
    "vhod* gleich continu continua continuo gelijk lik jaevn tasa staly stalego stale "
    "fotovolt* photovolt* fotowolt* generator* array panel panels panneau* paneel* module modul "
    "combiner cb gak scb port channel ch kanal canal canale εισοδ* вход* вхід* фв",
    "tracker": "mppt mpp mppts tracker* seguidor inseguitore",
    "string": "string strings str strang* streng* chaine* stringa stringhe cadena* fileira "
    "lancuch* ciag* retez* sir dizi* ketju* fuzer* niz στοιχειοσειρ* стринг* строк*",
    "device": "inverter inv wr wechselrichter onduleur ond inversor omvormer falownik inwerter "
    "stridac menic vaxelriktare vekselretter invertteri invertor evirici device gerat sys system "
    "charger sn serial инвертор*",
    "filler": "sensor avg average mean mittel mittelwert moyenne moy medio media gem smp analog "
    "actual act aktuell* actuel* ist now last inst instant* momentan* ms measured value wert "
    "state of the de du del della di da do des der van na no nr num n side seite",
    "total": "total* tot sum summe gesamt* totaal totale all overall suma celk*",
    "other": "ac ca grid mains utility netz* net nett nat reseau red rete rede siec* sit site "
    "verkko* halozat* retea sebeke wechsel alternat* alterna wissel phase* fase* faz* l ph "
    "active wirk* activa "
    "attiva reactive blind* reactiv* reattiva apparent* schein* factor faktor pf cos freq* "
    "bat batt* bater* akku* accu* akumul* bms charge charging discharg* lade* entlade* load "
    "verbrauch* consum* consom* eps backup meter zahler zaehler pcc ct feed* einspeis* export* "
    "import* bus link zwischenkreis* pid leak* gfci dci residual fehler* fault* error err alarm "
    "warn* ground earth erde erd terre tierra terra pe energy energi* energ* yield ertrag* e "
    "daily day today tages* month* year* max maximum maximal* min minimum peak rated nominal nenn* "
    "limit* soll set setpoint target ref start threshold protection status mode count efficiency "
    "wirkungsgrad ratio aux fan forecast expected deviation oc сет* мереж* батар* аккум*",
    "output": "output out ausgang* sortie salida saida uscita uitgang* wyjsci* vystup*",
    "irradiance": "irradian* irradiat* irradiac* irraggiamento irr irrad poa gti radiation "
    "radiacion einstrahlung* bestrahlung* strahlung* ensoleillement rayonnement instraling "
    "instralning naslonecznienie oslunenie besugarzas",
    "horizontal": "ghi dni dhi horizontal* horiz* orizzontale diffus* direct* rear albedo",
    "temperature": "temp tmp temperatur* temperatuur teplota lampotila homerseklet",
    "insulation": "iso riso insulation isolation* isolement aislamiento isolamento isolatie* "
    "izolac*",
}

OF_MODULES = ("mod", "panel", "pann", "paneel", "cell", "zell", "bom")
"""How a word begins that makes a temperature the modules'."""
