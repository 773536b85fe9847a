"""Exports in many layouts and languages, read with no mapping by hand.

The layouts are made up, after the habits of portals and loggers. None is a copy of a real file.
"""

# ruff: noqa: RUF001
import io
import zipfile
from datetime import UTC

import numpy as np
import pandas as pd
import pytest

from pvwarden_edge.errors import InputError
from tests.recordings.files import by_array, save_workbook
from tests.starter.exports import (
    DAY,
    GRID_I,
    GRID_V,
    HOURS,
    I1,
    I2,
    I3,
    I4,
    MOMENTS,
    P1,
    P2,
    SUN,
    UNIX,
    V1,
    V2,
    V3,
    V4,
    assert_reads,
    rows,
    save,
    site_from,
    table,
    text,
    times,
)  # fmt: skip

T = times()
TWO = [(V1, I1), (V2, I2)]
FOUR = [*TWO, (V3, I3), (V4, I4)]
FIRST, SECOND = slice(DAY), slice(DAY, None)

HEADERS = [
    "Horodatage;Tension CC entrée {n} (V);Courant CC entrée {n} (A);U réseau (V);Courant CA (A)",
    "Fecha y hora;Tensión FV{n} [V];Intensidad FV{n} [A];Tensión de red [V];I de salida [A]",
    "Data e ora;Tensione stringa {n};Corrente stringa {n};Tensione di rete;Corrente di rete",
    "Data/hora;Tensão c.c. {n};Corrente c.c. {n};Tensão c.a.;Corrente c.a.",
    "Tijdstip;Ingangsspanning {n} in V;Ingangsstroom {n} in A;Netspanning in V;Netstroom in A",
    "Zeitpunkt;Gleichspannung {n};Gleichstrom {n};Netzspannung;Netzstrom",
    "Zeit;Strangspannung {n} / V;Strangstrom {n} / A;Wechselspannung / V;Wechselstrom / A",
    "Czas;Napięcie PV{n}(V);Prąd PV{n}(A);Napięcie sieci(V);Prąd sieci(A)",
    "Čas;Napětí stringu {n} [V];Proud stringu {n} [A];Napětí sítě [V];Proud sítě [A]",
    "Tidpunkt;Likspänning {n};Likström {n};Nätspänning;Nätström",
    "Tid;DC-spænding {n};DC-strøm {n};AC-spænding;AC-strøm",
    "Aika;Tulojännite {n};Tulovirta {n};Verkkojännite;Verkkovirta",
    "Időpont;{n}. bemenet feszültsége;{n}. bemenet árama;Hálózati feszültség;Hálózati áram",
    "Timp;Tensiune intrare {n};Curent intrare {n};Tensiune rețea;Curent rețea",
    "Zaman;PV{n} Gerilimi;PV{n} Akımı;Şebeke Gerilimi;Şebeke Akımı",
    "Ώρα;Τάση εισόδου {n} (V);Ρεύμα εισόδου {n} (A);Τάση δικτύου (V);Ρεύμα δικτύου (A)",
    "Время;Напряжение PV{n}, В;Ток PV{n}, А;Напряжение сети, В;Ток сети, А",
    "Amser;Foltedd {n} (V);Cerrynt {n} (A);Foltedd y prif gyflenwad (V);Cerrynt allan (A)",
    "Tími;Spenna {n};Straumur {n};Netspenna;Netstraumur",
    "Time;V_MPPT{n};A_MPPT{n};V_AC;A_AC",
    "Time;Array {n} output voltage 5min;Array {n} output current 5min;Output V;Output A",
    "Time;String {side[0]} Voltage;String {side[0]} Current;Phase U voltage;Phase U current",
    "ts;u_dc_{n};i_dc_{n};u_ac;i_ac",
    "when;dcVoltage{n};dcCurrent{n};acVoltage;acCurrent",
    "Time;U{n};I{n};U L1;I L1",
    "Time;[V] Input {n};[A] Input {n};[V] Output;[A] Output",
    "Time;MPP{n}_Volts_Avg;MPP{n}_Amps_Avg;Battery_Volts_Avg;Battery_Amps_Avg",
    "Time;DC Voltage {letter};DC Current {letter};Voltage;Current",
    "Time;{letter}.Ms.Vol;{letter}.Ms.Amp;GridMs.PhV.phsA;GridMs.A.phsA",
    "Time;DcMs.Vol[{letter}];DcMs.Amp[{letter}];Ua;Ia",
    "Time;Voltage {side} (V);Current {side} (A);Mains voltage (V);Mains current (A)",
    "Time;UDC{second};IDC{second};UAC;IAC",
    "Time;growatt_min_3000_input_{n}_voltage;growatt_min_3000_input_{n}_amperage;grid_v;grid_i",
]


@pytest.mark.parametrize("header", HEADERS)
def test_dc_inputs_are_known_by_their_words_and_units(tmp_path, header):
    time, voltage, current, *grid = header.split(";")
    names = [
        own.format(n=n, letter="AB"[n - 1], side=("East", "West")[n - 1], second="_2" * (n - 1))
        for n in (1, 2)
        for own in (voltage, current)
    ]
    content = table(";".join([time, *grid, *names]), T, GRID_V, GRID_I, V1, I1, V2, I2, decimal=",")
    paths = save(tmp_path, content)
    assert_reads(paths, site_from(paths)[0], TWO)


KW, MA = (V1, P1 / 1000, V2, P2 / 1000), (V1, I1 * 1000, V2, I2 * 1000)
PLAIN = (V1, I1, V2, I2)
UNITS = {
    "in the middle": table("time;Udc1;P_kW_dc1;Udc2;P_kW_dc2", T, *KW),
    "before a remark": table("time;U PV1;P PV1 (kW) mean;U PV2;P PV2 (kW) mean", T, *KW),
    "run together": table("time;Udc1;Idc1mA;Udc2;Idc2mA", T, *MA),
    "a row above": table(";V;kW;V;kW\ntime;Upv1;Ppv1;Upv2;Ppv2", T, *KW),
    "two rows below": table("time;U1;I1;U2;I2\n;avg;avg;avg;avg\n;[V];[mA];[V];[mA]", T, *MA),
    "in the preamble": table("Log U[V], I[mA]\n\ntime;DC1 U;DC1 I;DC2 U;DC2 I", T, *MA),
    "in words above": table("Leistungen in kW\n\ntime;Udc1;Pdc1;Udc2;Pdc2", T, *KW),
    "tenths": table(
        "time;Vpv1(0.1V);Ipv1(0.01A);Vpv2(0.1V);Ipv2(0.01A)",
        T,
        V1 * 10,
        I1 * 100,
        V2 * 10,
        I2 * 100,
    ),
    "in the cells": table(
        "time;PV1 voltage;PV1 power;PV2 voltage;PV2 power",
        T,
        *([f"{x:.7g} {unit}" for x in own] for own, unit in zip(KW, ("V", "kW") * 2, strict=True)),
    ),
    "kW by its size": table("time;Udc1;Pdc1;Udc2;Pdc2", T, *KW),
    "mA by its size": table("time;Udc1;Idc1;Udc2;Idc2", T, *MA),
    "hundredths by the power": table(
        "time;Udc1;Idc1;Pdc1;Udc2;Idc2;Pdc2", T, V1, I1 * 100, P1, V2, I2 * 100, P2
    ),
    "negative currents": table("time;Udc1;Idc1 (mA);Udc2;Idc2 (mA)", T, V1, -MA[1], V2, -MA[3]),
    "a rating in the name": table(
        "time;Udc1;Pdc1 barn 10kW;Udc2;Pdc2 barn 10kW", T, V1, P1, V2, P2
    ),
}
NAMES = "Udc1;Idc1;Udc2;Idc2"
IN_UTC = [moment.astimezone(UTC).strftime("%Y-%m-%d %H:%M") for moment in MOMENTS]
SERIAL_DAYS = 46186.0 + np.arange(2 * DAY) // DAY
TIMES = {
    "no name": table(f";{NAMES}", T, *PLAIN),
    "last column": table(f"{NAMES};Erfasst am", *PLAIN, T),
    "Unix": table(f"logged;{NAMES}", UNIX, *PLAIN),
    "Unix ms": table(f"logged;{NAMES}", (UNIX * 1000).astype(int), *PLAIN),
    "UTC in the header": table(f"Zeitstempel UTC;{NAMES}", IN_UTC, *PLAIN),
    "offset in the header": table(f"Date Time, GMT+02:00;{NAMES}", T, *PLAIN),
    "Spanish date and hour": table(
        f"Fecha;Hora;{NAMES}", times("%d/%m/%Y"), times("%H:%M"), *PLAIN
    ),
    "hour before date": table(f"Klo;Pvm;{NAMES}", times("%H.%M"), times("%d.%m.%Y"), *PLAIN),
    "dotted seconds": table(f"Dato;Tid;{NAMES}", times("%d.%m.%Y"), times("%H.%M.%S"), *PLAIN),
    "run together": table(f"Datum;Tijd;{NAMES}", times("%Y%m%d"), times("%H%M"), *PLAIN),
    "spreadsheet's numbers": table(f"Data;Ora;{NAMES}", SERIAL_DAYS, HOURS / 24, *PLAIN),
    "a column for each part": table(
        f"Jahr;Monat;Tag;Stunde;Minute;{NAMES}", *(times(f"%-{part}") for part in "YmdHM"), *PLAIN
    ),
    "zone in the preamble": table(f"Time zone: UTC\n\nTime;{NAMES}", IN_UTC, *PLAIN),
    "clock first": table(f"Time;{NAMES}", times("%H:%M:%S %d/%m/%Y"), *PLAIN),
    "as C prints it": table(f"Time;{NAMES}", times("%a %b %d %H:%M:%S %Y"), *PLAIN),
    "as a formula": table(f"Time;{NAMES}", times('="%Y-%m-%d %H:%M"'), *PLAIN),
    "a period": table(f"Date;Period;{NAMES}", times("%d.%m.%Y"), times("%H:%M - %H:59"), *PLAIN),
    "French": table(f"Date;{NAMES}", times("sam. %d juin %Y %Hh%M"), *PLAIN),
    "Italian": table(f"Data;{NAMES}", times("%d-giu-%y %H.%M"), *PLAIN),
    "Spanish": table(f"Fecha;{NAMES}", times("%d de junio de %Y, %H:%M"), *PLAIN),
    "Hungarian": table(f"Dátum;{NAMES}", times("%Y. %m. %d. %H:%M"), *PLAIN),
    "German with Uhr": table(f"Zeit;{NAMES}", times("%d.%m.%Y, %H:%M Uhr"), *PLAIN),
    "date in the preamble": {
        f"{name}.csv": text(
            f"Exported;20.06.2026\nDatum;{day}.06.2026\n\nUhrzeit;{NAMES}",
            rows(times("%H:%M"), *PLAIN)[days],
        )
        for name, day, days in (("a", 13, FIRST), ("b", 14, SECOND))
    },
    "date in the name": {
        name: text(f"Heure;{NAMES}", rows(times("%H:%M:%S"), *PLAIN)[days])
        for name, days in (("log_20260613.csv", FIRST), ("log 14-06-2026.csv", SECOND))
    },
}


def long_rows(pattern, series, stamps=T, only_changes=False):
    return [
        pattern.format(time=stamp, name=name, value=value).split(",")
        for name, values in series.items()
        for n, (stamp, value) in enumerate(zip(stamps, values, strict=True))
        if not (only_changes and n and value == values[n - 1] and name.endswith("current"))
    ]


def html(body):
    cells = ("".join(f"<td><b>{cell}</b>" for cell in row) for row in body)
    return "".join(f"<tr>{row}\n" for row in cells)


def excel_xml(body):
    def cell(value):
        kind = "String" if isinstance(value, str) else "Number"
        return f'<Cell><Data ss:Type="{kind}">{value}</Data></Cell>'

    lines = "".join(f"<Row>{''.join(map(cell, row))}</Row>" for row in body)
    sheet = f'<Worksheet ss:Name="Log"><Table>{lines}</Table></Worksheet>'
    return f'<?xml version="1.0"?><Workbook>{sheet}</Workbook>'


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, own in files.items():
            archive.writestr(name, own)
    return content.getvalue()


ENTITIES = [f"sensor.roof_pv{n}_{own}" for n in (1, 2) for own in ("voltage", "current")]
SHAPES = {
    "merged cells above": table(
        ";MPPT 1;;MPPT 2;\nTime;Voltage;Current;Voltage;Current", T, *PLAIN
    ),
    "quantities above": table("Time;DC voltage;;DC current;\n;1;2;1;2", T, V1, V2, I1, I2),
    "AC and DC above": table(
        ";AC;;DC 1;;DC 2;\nTime;U;I;U;I;U;I\n;V;A;V;A;V;A", T, GRID_V, GRID_I, *PLAIN
    ),
    "totals and limits beside": table(
        "Time;PV voltage;PV power;PV1 voltage max;PV1 voltage;PV1 power;PV2 voltage;PV2 power",
        *(T, V4, P1 + P2, V3, V1, P1, V2, P2),
    ),
    "a preamble with dates": table(
        f"Plant;Barn\nFrom;13.06.2026 00:00\nTo;14.06.2026 23:59\nPower (kW);10\nTime;{NAMES}",
        *(T, *PLAIN),
    )
    + "Summe;1;2;3;4\nEnd of report\n",
    "a file for each quantity": {
        "volts.csv": table("time;Udc1;Udc2", T, V1, V2),
        "amperes.csv": table("time;Idc1;Idc2", T, I1, I2),
    },
    "Central European code page": table(
        "Czas;Napięcie 1;Prąd 1;Napięcie 2;Prąd 2", T, *PLAIN
    ).encode("cp1250"),
    "Cyrillic code page": table("Время;Напряжение 1;Ток 1;Напряжение 2;Ток 2", T, *PLAIN).encode(
        "cp1251"
    ),
    "Home Assistant": text(
        "entity_id,state,last_changed",
        long_rows(
            "{name},{value},{time}",
            dict(zip(ENTITIES, PLAIN, strict=True)) | {"sensor.roof_grid_voltage": GRID_V},
            [stamp.replace(" ", "T") + ":00.000Z" for stamp in IN_UTC],
            only_changes=True,
        ),
        ",",
    ),
    "long with units": text(
        "Zeitstempel,Kanal,Wert,Einheit",
        long_rows("{time},{name},{value},V", {"U DC1": V1, "U DC2": V2})
        + long_rows("{time},{name},{value},kW", {"P DC1": KW[1], "P DC2": KW[3]}),
        ",",
    ),
    "long in unknown words": text(
        "Amser,Enw,Gwerth",
        long_rows("{time},{name},{value}", dict(zip(NAMES.split(";"), PLAIN, strict=True))),
        ",",
    ),
    "long with a numbered tag": text(
        "time,mppt,parameter,value",
        long_rows("{time},1,{name},{value}", {"voltage": V1, "current": I1})
        + long_rows("{time},2,{name},{value}", {"voltage": V2, "current": I2}),
        ",",
    ),
    "a row for each input": text("Time;String;U;I", rows(T, 1, V1, I1) + rows(T, 2, V2, I2)),
    "repeats numbered by pandas": table("Time;Udc;Idc;Udc.1;Idc.1", T, *PLAIN),
    "HTML": "<html><table><tr><td>Report</table><table><tr><th rowspan=2>Time"
    "<th colspan=2>PV1<th colspan=2>PV2<tr><th>U<th>I<th>U<th>I" + html(rows(T, *PLAIN)),
    "Excel XML": excel_xml([["Time", *NAMES.split(";")], *rows(T, *PLAIN)]),
    "zip": zipped(
        {
            "june/13.csv": text(f"time;{NAMES}", rows(T, *PLAIN)[FIRST]),
            "june/14.csv": text(f"time;{NAMES}", rows(T, *PLAIN)[SECOND]),
            "june/15.csv": f"time;{NAMES}\n",
            "readme.txt": "Thank you for your download.",
            "__MACOSX/._13.csv": b"\0\5\x16\7",
        }
    ),
}
ONE_INVERTER = {
    f"{kind}: {name}": content
    for kind, forms in (("unit", UNITS), ("time", TIMES), ("shape", SHAPES))
    for name, content in forms.items()
}


@pytest.mark.parametrize("form", ONE_INVERTER)
def test_one_inverter_is_read_in_any_layout(tmp_path, form):
    paths = save(tmp_path, ONE_INVERTER[form])
    site, _ = site_from(paths)
    assert_reads(paths, site, TWO)
    assert {array.bus for array in site.arrays} == {"dc1"}


OTHER = (V3, I3, V4, I4)


def in_turns(*bodies):
    return [row for own in zip(*bodies, strict=True) for row in own]


TWO_INVERTERS = {
    "a row each": text(
        f"Zeit;Wechselrichter;{NAMES}", in_turns(rows(T, "Haus", *PLAIN), rows(T, "Hof", *OTHER))
    ),
    "one below the other": text(f"SN;Time;{NAMES}", rows(7, T, *PLAIN) + rows(8, T, *OTHER)),
    "an unknown header": text(
        f"Amser;Dyfais;{NAMES}", in_turns(rows(T, "un", *PLAIN), rows(T, "dau", *OTHER))
    ),
    "a row for each input": text(
        "Time;Inverter;Input;Udc;Idc",
        in_turns(*(rows(T, "ab"[n // 2], n % 2 + 1, *own) for n, own in enumerate(FOUR))),
    ),
    "repeated blocks": table(f"Time;INV;{NAMES};INV;{NAMES}", T, 1, *PLAIN, 2, *OTHER),
    "in the headers": table(
        "Time;" + ";".join(f"WR{n}_{own}" for n in (1, 2) for own in NAMES.split(";")),
        *(T, *PLAIN, *OTHER),
    ),
    "after a bar": table(
        "Time;"
        + ";".join(f"{o} | {n}" for n in ("Symo 8.2", "Primo 5.0") for o in NAMES.split(";")),
        *(T, *PLAIN, *OTHER),
    ),
    "by their names": table(
        "Time;" + ";".join(f"{n}_{own}" for n in ("barn", "house") for own in NAMES.split(";")),
        *(T, *PLAIN, *OTHER),
    ),
    "merged cells above": table(
        f";Inverter 1;;;;Inverter 2;;;\nTime;{NAMES};{NAMES}", T, *PLAIN, *OTHER
    ),
    "named above": table(f";Barn;;;;House;;;\nTime;{NAMES};{NAMES}", T, *PLAIN, *OTHER),
    "a file each": {
        f"{name}_2026-06-{day}.csv": text(f"Time;{NAMES}", rows(T, *own)[days])
        for name, own in (("barn", PLAIN), ("house", OTHER))
        for day, days in ((13, FIRST), (14, SECOND))
    },
    "a folder each": {
        "barn/data.csv": table(f"Time;{NAMES}", T, *PLAIN),
        "house/data.csv": table(f"Time;{NAMES}", T, *OTHER),
    },
    "in the preamble": {
        "export.csv": table(f"Serial number: AB12345678\n\nTime;{NAMES}", T, *PLAIN),
        "export (1).csv": table(f"Serial number: AB12345699\n\nTime;{NAMES}", T, *OTHER),
    },
    "InfluxDB's tags": text(
        ",result,table,_time,_value,_field,_measurement,inverter",
        [
            row
            for name, own in (("barn", PLAIN), ("house", OTHER))
            for row in long_rows(
                ",,0,{time},{value},{name},solar," + name,
                dict(zip(NAMES.split(";"), own, strict=True)),
            )
        ],
        ",",
    ),
}


@pytest.mark.parametrize("form", TWO_INVERTERS)
def test_each_inverter_gets_a_bus_and_none_is_merged(tmp_path, form):
    paths = save(tmp_path, TWO_INVERTERS[form])
    site, _ = site_from(paths)
    assert_reads(paths, site, FOUR)
    assert [array.bus for array in site.arrays] == ["inv1", "inv1", "inv2", "inv2"]
    assert len({spec.group for spec in site.specs.values()}) == 1


def test_repeated_blocks_need_not_have_the_same_columns(tmp_path):
    head = "Time;INV;Pdc1;Udc1;INV;Pdc1;Pdc2;Udc1;Udc2"
    site, _ = site_from(save(tmp_path, table(head, T, 1, P1, V1, 2, P2, P1, V2, V1)))
    assert list(site.specs) == ["inv1-pv1", "inv2-pv1", "inv2-pv2"]


def test_a_sheet_for_each_inverter_in_a_folder_with_other_files(tmp_path):
    header = ["Time", *NAMES.split(";")]
    barn, house = ([header, *rows(T, *own)] for own in (PLAIN, OTHER))
    save_workbook(tmp_path / "june.xlsx", Cover=[["Report"]], Barn=barn, House=house)
    save(tmp_path, {"notes.txt": "Cleaned in May", "photo.jpg": b"\xff\xd8\0"})
    site, notes = site_from([tmp_path])
    assert_reads([tmp_path], site, FOUR)
    assert "notes.txt" in notes


def test_the_site_of_some_days_reads_the_files_of_others(tmp_path):
    paths = save(tmp_path, TWO_INVERTERS["a file each"])
    assert_reads(paths[1::2], site_from(paths[::2])[0], FOUR, SECOND)


def test_parquet_needs_no_mapping_either(tmp_path):
    columns = dict(zip(NAMES.split(";"), PLAIN, strict=True))
    pd.DataFrame(columns, pd.DatetimeIndex(MOMENTS)).to_parquet(path := tmp_path / "log.parquet")
    assert_reads([path], site_from([path])[0], TWO)


STRINGS = {
    "two numbers": table(
        "Time;MPPT1 U;MPPT2 U;String 1.1 I;String 1.2 I;String 2.1 I;String 2.2 I",
        *(T, V1, V2, I1, I3, I2, I4),
    ),
    "letters": table(
        "Time;A.Ms.Vol;A.Ms.Amp;B.Ms.Vol;B.Ms.Amp;A1.Ms.Amp;A2.Ms.Amp;B1.Ms.Amp;B2.Ms.Amp",
        *(T, V1, I1 + I3, V2, I2 + I4, I1, I3, I2, I4),
    ),
    "numbered throughout": table(
        "Time;MPPT1 (V);MPPT2 (V);PV1 (A);PV2 (A);PV3 (A);PV4 (A)", T, V1, V2, I1, I3, I2, I4
    ),
    "by their voltage": table(
        "Time;" + ";".join(f"String {n} voltage;String {n} current" for n in (1, 2, 3, 4)),
        *(T, V1, I1, V1, I3, V2, I2, V2, I4),
    ),
    "combiner boxes": table(
        "Time;CB1 voltage;CB1 Str1 current;CB1 Str2 current;CB2 voltage;CB2 Str1 current;"
        "CB2 Str2 current",
        *(T, V1, I1, I3, V2, I2, I4),
    ),
}


@pytest.mark.parametrize("form", STRINGS)
def test_strings_go_to_their_trackers(tmp_path, form):
    paths = save(tmp_path, STRINGS[form])
    site, _ = site_from(paths)
    assert_reads(paths, site, [(V1, I1 + I3), (V2, I2 + I4)])
    assert [array.strings for array in site.arrays] == [2, 2]


def test_one_voltage_serves_all_the_strings_of_a_box(tmp_path):
    paths = save(tmp_path, table("Time;Udc;I1;I2;I3", T, V1, I1, I2, I3))
    assert_reads(paths, site_from(paths)[0], [(V1, I1 + I2 + I3)])


def test_string_currents_that_do_not_add_up_are_kept(tmp_path):
    head = "Time;Vpv1;Ipv1;Vpv2;Ipv2;Istr1;Istr2;Istr3;Istr4"
    site, notes = site_from(
        save(tmp_path, table(head, T, V1, I1 + I3, V2, I2 + I4, I1, I3, I2, I4 / 3))
    )
    assert site.recording.columns["pv2.s2.i"] == "Istr4"
    assert "of Ipv2 do not add up" in notes
    assert "Ipv1" not in notes


def test_an_input_that_rests_at_open_circuit_is_kept_and_an_empty_one_is_not(tmp_path):
    head = "Time;Udc1;Idc1;Udc2;Idc2;Udc3;Idc3"
    site, notes = site_from(save(tmp_path, table(head, T, V1, I1, 1.2 * V1, 0, 0, 0)))
    assert list(site.specs) == ["pv1", "pv2"]
    assert "Idc2 never carries current" in notes


def test_the_weather_and_the_insulation_are_mapped(tmp_path):
    head = f"Time;{NAMES};GHI (W/m²);Einstrahlung (W/m²);Modultemperatur;Temp;Riso (MΩ)"
    paths = save(tmp_path, table(head, T, *PLAIN, 800 * SUN, 900 * SUN, 20 + 25 * SUN, 50, 2.5))
    block = by_array(paths, site_from(paths)[0])["pv1"]
    peaks = [block.column(name).max() for name in ("irradiance", "module_temp", "insulation")]
    assert peaks == [900, 45, 2500]


def facing(hours):
    """The current of a roof whose peak comes so many hours after noon."""
    direct = np.cos((HOURS - 13 - hours) / 16 * np.pi).clip(0)
    return (9 * (0.85 * direct + 0.15 * SUN) * (SUN > 0)).round(2)


@pytest.mark.parametrize(
    ("currents", "groups"),
    [
        ((facing(2), facing(-2), facing(2.1)), ["late", "early", "late"]),
        ((I1, I2 * np.where(HOURS > 12, 0.5, 1), I3 * np.where(HOURS < 9, 0.3, 1)), [None] * 3),
    ],
    ids=["east and west", "a loss at noon and a morning shadow"],
)
def test_groups_follow_the_daily_curves(tmp_path, currents, groups):
    columns = [own for pair in zip((V1, V2, V3), currents, strict=True) for own in pair]
    site, _ = site_from(save(tmp_path, table(f"Time;{NAMES};Udc3;Idc3", T, *columns)))
    assert [array.group for array in site.arrays] == groups


def test_what_reads_two_ways_is_assumed_aloud_and_written_down(tmp_path):
    body = rows(times("03/04/%Y %H:%M"), *PLAIN)[FIRST]
    site, notes = site_from(save(tmp_path, text(f"Time;{NAMES}", body)))
    assert site.recording.date_order == "day-first"
    assert "taken as day-first" in notes


DAYS = [[f"2026-06-{day:02}", 400.0 + day, 5.0] for day in range(1, 20)]
REFUSED = {
    "only AC": (table("Time;Pac (W);Uac (V);Yield (kWh)", T, P1, GRID_V, P1), "no DC .* only AC"),
    "AC that does not say so": (table("Time;Voltage;Current", T, GRID_V, GRID_I), "no DC"),
    "three phases": (table("Time;U1;I1;U2;I2", T, GRID_V, GRID_I, GRID_V, GRID_I), "no DC"),
    "powers alone": (table("Time;Pdc1;Pdc2", T, P1, P2), "no DC voltage beside its power"),
    "daily": (text("Date;Udc;Idc", DAYS), "daily totals"),
    "daily yields": (text("Date;Yield (kWh);Hours", DAYS), "daily totals"),
    "millivolts": (table("Time;Udc;Idc", T, V1 * 1000, I1), "which no plant gives"),
    "uptime": (table("Zeit;Udc;Idc", UNIX - UNIX[0] + 4e7, V1, I1), "uptime"),
    "no date": (text("Time;Udc;Idc", rows(times("%H:%M"), V1, I1)[FIRST]), "no date"),
    "no header": (table("", T, V1, I1), "no header"),
}


@pytest.mark.parametrize("form", REFUSED)
def test_what_cannot_be_judged_is_refused_with_the_cause(tmp_path, form):
    content, cause = REFUSED[form]
    with pytest.raises(InputError, match=cause):
        site_from(save(tmp_path, content))
