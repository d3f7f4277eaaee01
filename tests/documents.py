"""The small table of two drifters, as the bytes of a file in each format."""

import io
import json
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
