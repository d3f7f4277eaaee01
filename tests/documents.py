"""The small table of two drifters, as the bytes of a file in each format."""

import io
import json
import re
import zipfile

import h5py
import numpy as np
import openpyxl
import scipy.io
from tabular import CLEAN, EPOCH

TRACKS = dict(
    list(
        CLEAN.assign(
            iso=CLEAN.time.dt.strftime("%Y-%m-%dT%H:%M:%SZ"), num=EPOCH / 86400 + 719529
        ).groupby("id")
    )
)


def each(form, track):
    return "\n".join(form.format(**row._asdict()) for row in track.itertuples())


def gpx():
    point = '<trkpt lat="{lat}" lon="{lon}"><time>{iso}</time>'
    point += "<extensions><x:wtemp>9.5</x:wtemp></extensions></trkpt>"
    tracks = (
        f"<trk><name>{name}</name><trkseg>\n{each(point, t)}</trkseg></trk>"
        for name, t in TRACKS.items()
    )
    start = '<?xml version="1.0"?><gpx xmlns="urn:a" xmlns:x="urn:b"><wpt lat="1" lon="2"/>'
    return f"{start}{''.join(tracks)}</gpx>".encode()


def kml():
    tracks = (
        f"<Placemark><name>{name}</name><gx:Track>{each('<when>{iso}</when>', t)}"
        f"{each('<gx:coord>{lon} {lat} 0</gx:coord>', t)}</gx:Track></Placemark>"
        for name, t in TRACKS.items()
    )
    return f'<kml xmlns:gx="urn:a"><Document>{"".join(tracks)}</Document></kml>'.encode()


def kml_points():
    point = "<Placemark><name>{Index}</name><TimeStamp><when>{iso}</when></TimeStamp>"
    point += "<Point><coordinates> {lon},{lat},0 </coordinates></Point></Placemark>"
    folders = (
        f"<Folder><name>{name}</name>{each(point, t)}</Folder>" for name, t in TRACKS.items()
    )
    return f"<kml>{''.join(folders)}</kml>".encode()


def kml_folders(*paths):
    """Points in nested folders, whose names may use the drifter's id and the fix's day."""
    point = "<Placemark><TimeStamp><when>{iso}</when></TimeStamp><ExtendedData>"
    point += "<Data name='Time UTC'><value>3/11/2021 1:00 AM</value></Data></ExtendedData>"
    point += "<Point><coordinates>{lon},{lat}</coordinates></Point></Placemark>"
    opening = "".join(f"<Folder><name>{name}</name>" for name in paths)
    folders = (
        opening.format(id=name, day=day) + each(point, fixes) + "</Folder>" * len(paths)
        for name, track in TRACKS.items()
        for day, fixes in track.groupby(track.time.dt.date)
    )
    return f"<kml><Document><name>All</name>{''.join(folders)}</Document></kml>".encode()


def declared(content, encoding):
    text = content.decode().replace('"1.0"?', f'"1.0" encoding="{encoding}"?')
    return text.replace("<trk>", "<trk><desc>漂流ブイ</desc>").encode(encoding, "xmlcharrefreplace")


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def feature(kind, coordinates, **properties):
    return {
        "type": "Feature",
        "geometry": {"type": kind, "coordinates": coordinates},
        "properties": properties,
    }


def collection(features):
    return json.dumps({"type": "FeatureCollection", "features": features}).encode()


POINTS = [
    feature("Point", [r.lon, r.lat], id=r.id, time=r.iso)
    for t in TRACKS.values()
    for r in t.itertuples()
]
LINES = [
    feature("LineString", t[["lon", "lat"]].values.tolist(), name=name, coordTimes=t.iso.tolist())
    for name, t in TRACKS.items()
]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the cruise"])
    for name, table in sheets.items():
        sheet = book.create_sheet(name)
        for row in [["Drifters"], [], list(table), *table.astype(object).values.tolist()]:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def merged_workbook():
    """Each id and each date is written once, in a cell that spans its rows."""
    book = openpyxl.Workbook()
    book.active.append(["Date", "Time", "lon", "lat", "id"])
    book.active.append([None, None, "deg", "deg"])
    for row in CLEAN.itertuples():
        book.active.append([row.time.date(), row.time.time(), row.lon, row.lat, row.id])
    spans = [f"A{k}:A{k + 3}" for k in range(3, 27, 4)]
    for span in [*spans, "E3:E14", "E15:E26", "A1:A2", "E1:E2"]:
        book.active.merge_cells(span)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def strict(content):
    """As Excel saves a "Strict Open XML Spreadsheet"."""
    usual = rb"http://schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/"
    with zipfile.ZipFile(io.BytesIO(content)) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    return zipped(
        {
            name: re.sub(usual, rb"http://purl.oclc.org/ooxml/\1/", xml)
            for name, xml in parts.items()
        }
    )


def cells(name):
    column = np.empty((len(TRACKS), 1), object)
    column[:, 0] = [track[[name]].values for track in TRACKS.values()]
    return column


def mat5(variables, **options):
    scipy.io.savemat(buffer := io.BytesIO(), variables, **options)
    return buffer.getvalue()


def mat73(variables):
    """HDF5 after a header, with transposed arrays and cells by reference."""

    def write(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for key, field in value.items():
                write(node, key, field)
        elif isinstance(value, str):
            node, kind = (
                group.create_dataset(name, data=np.array([[ord(c)] for c in value], "u2")),
                "char",
            )
        elif value.dtype == object:
            held = group.file.require_group("#refs#")
            references = [write(held, str(len(held)), cell).ref for cell in value.ravel()]
            node, kind = group.create_dataset(name, data=[references], dtype=h5py.ref_dtype), "cell"
        else:
            node, kind = group.create_dataset(name, data=np.atleast_2d(value.T)), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(buffer := io.BytesIO(), "w", userblock_size=512) as file:
        for name, value in variables.items():
            write(file, name, value)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM" + buffer.getvalue()[128:]


NAMES = np.array(list(TRACKS), object)
STRUCTURE = {
    "about": "Two floats",
    "id": NAMES,
    "t": cells("lat"),
    **{n: cells(n) for n in ("num", "lat", "lon")},
}
DOCUMENTS = {
    "gpx": gpx,
    "kml": kml,
    "kml points": kml_points,
    "kml, a folder of points in each drifter's": lambda: kml_folders("{id}", "Points"),
    "kml, days in drifters": lambda: kml_folders("Fleet", "{id}", "{day}"),
    "kml, drifters in days": lambda: kml_folders("{day}", "{id}"),
    "gpx in Shift JIS": lambda: declared(gpx(), "Shift_JIS"),
    "gpx in GBK": lambda: declared(gpx(), "GBK"),
    "gpx in UTF-16": lambda: declared(gpx(), "UTF-16"),
    "geojson with ids on its features": lambda: collection(
        [
            p | {"id": p["properties"]["id"], "properties": {"time": p["properties"]["time"]}}
            for p in POINTS
        ]
    ),
    "geojson with numbered features": lambda: collection(
        [point | {"id": number} for number, point in enumerate(POINTS)]
    ),
    "geojson with heights": lambda: collection(POINTS).replace(
        b"{", b'{"crs": {"properties": {"name": "urn:ogc:def:crs:EPSG::4979"}}, ', 1
    ),
    "workbook with merged cells": merged_workbook,
    "strict workbook": lambda: strict(workbook(fixes=CLEAN)),
    "kmz": lambda: zipped({"doc.kml": kml(), "icon.png": b"", "__MACOSX/._doc.kml": b""}),
    "geojson points": lambda: collection(POINTS),
    "geojson lines": lambda: collection(LINES),
    "geojson, a feature a line": lambda: "\n".join(map(json.dumps, POINTS)).encode("utf-8-sig"),
    "workbook": lambda: workbook(fixes=CLEAN),
    "workbook, date and time": lambda: workbook(
        fixes=CLEAN.drop(columns="time").assign(
            Reading_Date=CLEAN.time.dt.normalize(), GPS_Time=CLEAN.time.dt.time
        )
    ),
    "workbook, a sheet each": lambda: workbook(a=CLEAN[:12], b=CLEAN[12:]),
    "mat5": lambda: mat5({"floats": STRUCTURE}, do_compression=True),
    "mat73": lambda: mat73({"floats": STRUCTURE}),
}
