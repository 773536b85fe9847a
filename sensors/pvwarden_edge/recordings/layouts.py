"""Layouts that cannot be told by the general rules. A new one is a new entry."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Long:
    """A row for each value: its time, the name of what was measured, and the value.

    Each field lists the headers that its column may have, as `labels.bare` spells them. Any other
    column of text is a tag, such as the device, that tells series of one name apart.
    """

    name: str
    value: str
    ignored: str = ""
    on_change: bool = False
    """A value is written only when it changes, so it stands until the next."""


LONG = (
    Long("entityid", "state", ignored="lastupdated lastreported attributes", on_change=True),
    Long("field", "value", ignored="result table start stop"),
    Long(
        "entityid name sensor signal channel parameter variable metric measurement tag key point "
        "datapoint register item series kanal messgroesse messgrosse bezeichnung datenpunkt canal "
        "parametre parametro grandeur grandezza canale capteur sensore kanaal parametr naam nom "
        "nombre nome nazwa",
        "value reading state val wert messwert valeur valor valore waarde wartosc hodnota varde "
        "vaerdi verdi arvo ertek valoare deger",
        ignored="id quality status",
    ),
)
"""Home Assistant, InfluxDB, and any other."""

REFUSED = {
    "akt. Zeit:": (
        "the times in a Kostal Piko's log are seconds of uptime, and it does not say when it was "
        "saved; add a column with the date and time, and delete the lines above the units"
    ),
}
"""A cell above the header by which a layout is known, and why it cannot be used."""
