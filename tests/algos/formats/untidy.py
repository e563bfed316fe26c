"""Untidy tables as people save them, each with what its writer means by it."""

import io
import itertools
from typing import NamedTuple

import numpy as np
import openpyxl

SAMPLES = np.array(
    [
        [5.1, 14.25, 0.31],
        [4.7, 11.5, 0.92],
        [6.3, 17.75, 0.15],
        [5.8, 12.0, 0.77],
        [4.2, 19.25, 0.48],
        [6.9, 13.5, 0.63],
        [5.5, 16.0, 0.26],
        [4.9, 10.75, 0.84],
    ]
)
COUNTS = np.array([12, 7, 31, 4, 18, 25, 9, 40.0]).reshape(2, 2, 2)
AXES = ["north", "south"], ["oak", "ash"], [2020, 2021]


class Untidy(NamedTuple):
    content: str | bytes
    meant: np.ndarray


def samples(header="a,b,c", row="{a},{b},{c}", above="", below="", meant=SAMPLES, **changed):
    """Write the samples by a template. `line3` and the like replace one row's."""
    rows = [
        changed.get(f"line{at}", row).format(a=a, b=b, c=c, at=at, day=1 + at * at // 2)
        for at, (a, b, c) in enumerate(SAMPLES)
    ]
    return Untidy("\n".join(filter(None, [above, header, *rows, below])) + "\n", meant)


def long(
    header="site,tree,year,count",
    row="{site},{tree},{year},{count:g}",
    above="",
    below="",
    axes=AXES,
    meant=COUNTS,
    **changed,
):
    rows = [
        changed.get(f"line{at}", row).format(site=site, tree=tree, year=year, count=count, at=at)
        for at, ((site, tree, year), count) in enumerate(
            zip(itertools.product(*axes), meant.flat, strict=True)
        )
    ]
    return Untidy("\n".join(filter(None, [above, header, *rows, below])) + "\n", meant)


def workbook(table, merged=(), **sheets):
    """Put a table on a sheet, with its numbers as numbers, and other `sheets` after it."""

    def typed(cell):
        return float(cell) if cell.replace(".", "", 1).isdecimal() else cell or None

    book = openpyxl.Workbook()
    for name, text in {"data": table.content, **sheets}.items():
        sheet = book.create_sheet(name)
        for line in text.splitlines():
            sheet.append(list(map(typed, line.split(","))))
    for cells in merged:
        book["data"].merge_cells(cells)
    book.save(buffer := io.BytesIO())
    return Untidy(buffer.getvalue(), table.meant)


TABLES = {
    "a median at the end": samples(
        "name,a,b,c", "p{at},{a},{b},{c}", below="Median,5.3,13.88,0.56"
    ),
    "a mean without a name": samples(below="\n5.43,14.38,0.55"),
    "a mean in German": samples(
        "Probe;a;b;c", "P{at};{a};{b};{c}", below="Mittelwert;5.425;14.375;0.545"
    ),
    "a total above the rows": samples("name,a,b,c\nAll,43.4,115,4.36", "p{at},{a},{b},{c}"),
    "limits of detection below the header": samples(
        "name,a,b,c\nLOD,0.1,0.5,0.01", "p{at},{a},{b},{c}"
    ),
    "two lines of header": samples("Leaf,,Root\nlength,mass,mass"),
    "units with a 1": samples("a,b,c\nmm,1,g"),
    "subjects by number": samples("subject,a,b,c", "10{day}{at},{a},{b},{c}"),
    "dates as numbers": samples("date,a,b,c", "202403{day:02},{a},{b},{c}"),
    "a group in the middle": samples("a,group,b,c", "{a},ctrl,{b},{c}", line5="{a},drug,{b},{c}"),
    "percentages after a space": samples("", "{a}\t{b} %\t{c} %"),
    "prices": samples("price,b,c", "${a},{b},{c}"),
    "one value below the limit": samples(line4="{a},{b},<0.5"),
    "a remark in one row": samples("a,b,c,note", line2="{a},{b},{c},redone"),
    "a row commented out": samples(line3="{a},{b},{c}\n#9.9,9.9,9.9"),
    "an instrument's preamble": samples(above="Device,XR-7\nGain,2.5,dB\nRate,100,Hz\n"),
    "two runs in one file": samples(line4="\nRun 2\na,b,c\n{a},{b},{c}"),
    "a sheet with a second, small table": workbook(samples(), notes="Read me\nversion,2"),
    "sites that are chemicals": long(axes=(["NA", "None"], *AXES[1:])),
    "plots by number sign": long(axes=(["#1", "#2"], *AXES[1:])),
    "versions": long(axes=(AXES[0], ["2.1", "2.10"], AXES[2])),
    "wells like powers": long(axes=(AXES[0], ["1e+01", "10"], AXES[2])),
    "two spellings of an accent": long(
        axes=(["caf\xe9", "bar"], *AXES[1:]), line1="cafe\u0301,{tree},{year},{count:g}"
    ),
    "times of day": long(axes=(*AXES[:2], ["2024-03-01 11:00 AM", "2024-03-01 1:00 PM"])),
    "weights with their unit": long("site,tree,year,mass", "{site},{tree},{year},{count:g} kg"),
    "a total for each site": long(below="north,Total,2020,43\nnorth,Total,2021,11"),
    "labels left blank when repeated": long(line1=",,{year},{count:g}"),
    "a second measurement in front": long(
        "plot,site,tree,year,count", "{count:g}7,{site},{tree},{year},{count:g}"
    ),
    "thousands with points": long(
        "site tree year count", "{site} {tree} {year} {count:g}", line2="{site} {tree} {year} 1.031"
    )._replace(meant=np.where(COUNTS == 31, 1031, COUNTS)),
    "a count merged across": workbook(long(), merged=["C4:D4"]),
}

TABLES |= {
    "subtotals between groups": samples(
        "name,a,b,c", "p{at},{a},{b},{c}", line3="p3,{a},{b},{c}\nGroup A mean,5.48,13.88,0.54"
    ),
    "a blank among the samples": samples(
        "well,a,b,c", "A{at},{a},{b},{c}", below="blank,0.1,0.2,0"
    ),
    "the least and the most": samples(
        "a,b,c,", "{a},{b},{c},", below="4.2,10.75,0.15,min\n6.9,19.25,0.92,max"
    ),
    "statistics first": samples(
        "who,a,b,c\nmean,5.43,14.38,0.55\nstd,0.89,3.06,0.29", "p{at},{a},{b},{c}"
    ),
    "a Unix time": samples("stamp,a,b,c", "17000{day:02}000,{a},{b},{c}"),
    "a row number at the end": samples("a,b,c,n", "{a},{b},{c},{at}"),
    "a code with zeros in front": samples("code,a,b,c", "00{day},{a},{b},{c}"),
    "errors beside the values": samples("a,b,c", "{a} \xb1 0.2,{b},{c}"),
    "percent signs": samples("a;b;c", "{a};{b}%;{c}"),
    "a negative in brackets": samples(line2="({a}),{b},{c}"),
    "a mark for a footnote": samples(line0="{a}*,{b},{c}", below="* measured twice"),
    "all of a first row with units": samples(line0="{a} mm,{b} g,{c} s"),
    "a first row with units and no header": samples("", line0="{a} mm,{b} g,{c} s"),
    "a header with one name too many": samples("a,b,c,d"),
    "a header with one name too few": samples("b,c"),
    "a header of wavelengths after a name": samples("nm,400,450,500", "s{at},{a},{b},{c}"),
    "a table in Markdown": samples("| a | b | c |\n|---|---|---|", "| {a} | {b} | {c} |"),
    "Excel's line for the separator": samples("a;b;c", "{a};{b};{c}", above="sep=;"),
    "names with a percent sign, and spaces": samples("name a b c", "%s{at} {a} {b} {c}"),
    "a remark that holds numbers": samples(line1="{a},{b},{c} # was 4.6,11.4,0.9"),
    "labels that start with a sign and a space": long(axes=(["% cover", "# stems"], *AXES[1:])),
    "a label with a sign in the middle": long(axes=(AXES[0], ["no # 1", "5 % N"], AXES[2])),
    "a last label with a sign": long(
        "count,site,year,tree", "{count:g},{site},{year},#{tree}"
    )._replace(meant=COUNTS.transpose(0, 2, 1)),
    "doses with commas": long(
        "site;tree;dose;count", "{site};{tree};{year};{count:g}", axes=(*AXES[:2], ["0,5", "0,50"])
    ),
    "long numbers as labels": long(
        axes=(["12345678901234567890", "12345678901234567891"], *AXES[1:])
    ),
    "a row switched off": long(below="# north,elm,2020,3"),
    "an index that is an axis": long(",tree,year,count"),
    "values below a limit": long(
        "site,tree,year,level", "{site},{tree},{year},<{count:g}", line0="{site},{tree},{year},12"
    ),
    "a mean among the years": long(below="north,oak,mean,9.5\nnorth,ash,mean,17.5"),
    "a count that a formula gives": workbook(long(line3="{site},{tree},{year},=D2/3")),
}

TABLES |= {
    "a sum in French": samples(
        "nom\ta\tb\tc", "e{at}\t{a}\t{b}\t{c}", below="Somme\t43.4\t115\t4.36"
    ),
    "a deviation alone": samples(below="0.89,3.06,0.29"),
    "people by name, and their average": samples(
        "who,a,b,c", "{a}x,{a},{b},{c}", below="Average:,5.43,14.38,0.55"
    ),
    "a count of rows at the end": samples("id,a,b,c", "s{at},{a},{b},{c}", below="n,8,8,8"),
    "a patient's number in the middle": samples("a,patient_id,b,c", "{a},9{day}{at},{b},{c}"),
    "a date and a time": samples("date,time,a,b,c", "3/{day}/2024,1{at}:30,{a},{b},{c}"),
    "a month by name": samples("month,a,b,c", "Jan {day},{a},{b},{c}"),
    "an index and an old index": samples(",Unnamed: 0,a,b,c", "{at},1{day}{at},{a},{b},{c}"),
    "an empty column between two blocks": samples("a,b,,c", "{a},{b},,{c}"),
    "a header twice": samples("a,b,c\na,b,c"),
    "a line of dashes, with spaces": samples("a b c\n--- --- ---", "{a} {b} {c}"),
    "units in a comment": samples("a,b,c\n# mm,g,s"),
    "a first row that is unknown": samples("a,b,c\nNA,NA,NA"),
    "a last row cut off": samples(below="5.0,12"),
    "a minus from a word processor": samples(line2="\u2212{a},{b},{c}")._replace(
        meant=np.where(SAMPLES == 6.3, -6.3, SAMPLES)
    ),
    "a first column of text that repeats": samples("site,a,b,c", "north,{a},{b},{c}"),
    "degrees": samples("a,b,c", "{a},{b}\xb0,{c}"),
    "a title with numbers": samples("a b c", "{a} {b} {c}", above="Trial 3 of 12"),
    "a sheet with a chart's data beside it": workbook(
        samples("a,b,c,,mean", line0="{a},{b},{c},,5.43")
    ),
    "sites in two cases": long(line1="North,{tree},{year},{count:g}"),
    "a year written as a float once": long(line1="{site},{tree},{year}.0,{count:g}"),
    "a first label that is a percentage": long(axes=(["5%", "10%"], *AXES[1:])),
    "percent signs in front, and tabs": long(
        "site\ttree\tyear\tcount",
        "{site}\t{tree}\t{year}\t{count:g}",
        axes=(["%C", "C"], *AXES[1:]),
    ),
    "a first row with a sign and no header": long("", axes=(["#a", "b"], *AXES[1:])),
    "months without days": long(axes=(*AXES[:2], ["2024-09", "2024-10"])),
    "a unit that changes": long(
        "site,tree,year,count,unit",
        "{site},{tree},{year},{count:g},kg",
        line7="{site},{tree},{year},40000,g",
    ),
    "flags beside the values": long("site,tree,year,count,flag", "{site},{tree},{year},{count:g},"),
    "an estimate in the first row": long(line0="{site},{tree},{year},~12"),
    "a grand total": long(below="Grand Total,,,146"),
    "a note below the table on a sheet": workbook(long(below="\nSource: our survey")),
}
