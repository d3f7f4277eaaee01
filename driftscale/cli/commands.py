"""The commands. Each is a thin call of the public function with its name."""

import json
from typing import Any

import click

import driftscale as library

from ..options import (
    DEFAULT_EXPONENT,
    GROUPINGS,
    LOCATING_RADII,
    Bins,
    Cleaning,
    Credit,
    Execution,
    Filters,
    Reading,
    Selection,
)
from ..options.command_line import for_command_line
from ..qg.parameters import Jet
from . import flags
from .flags import build
from .parsing import Command, group

_SOME_TRAJECTORIES_FAILED = 3

sources = click.argument("sources", nargs=-1, required=True, metavar="SOURCE...")
ridge_store = click.argument("ridges", metavar="RIDGES.zarr")
run_or_store = click.argument("ridges", metavar="FOLDER|RIDGES.zarr")
atlas_file = click.argument("atlas", metavar="ATLAS.nc")


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(library.__version__)
def driftscale() -> None:
    """Find eddies and waves in the tracks of drifters, floats and model particles.

    Start with `driftscale demo`, or with `driftscale run FILE -o results`.
    """


driftscale.command_class = Command


def _running(values: dict[str, Any]) -> dict[str, Any]:
    return {"execution": build(Execution, values), "overwrite": values["overwrite"]}


def _start_workers(values: dict[str, Any]) -> None:
    """Fork once the heavy imports are done, so that no worker repeats them."""
    from ..api import runs  # noqa: F401
    from ..pipeline.compiling import start_numba
    from ..pipeline.runtime.processes import local_workers

    execution = build(Execution, values)
    if execution.scheduler is None:
        start_numba()
        click.get_current_context().with_resource(local_workers(execution.workers))


def _input(values: dict[str, Any]) -> dict[str, Any]:
    cleaning = build(Cleaning, values) if flags.given(Cleaning, values) else None
    return {
        "reading": build(Reading, values),
        "cleaning": cleaning,
        "selection": flags.build_selection(values),
    }


def _show(dataset: Any, path: str) -> None:
    from ..errors import redact
    from ..reporting.text import describe

    click.echo(for_command_line(describe(dataset, redact(path))))


def _show_table(rows: list[list[str]]) -> None:
    for row in rows:
        click.echo("".join(f"  {cell:<15}" for cell in row).rstrip())


def _figure_beside(output: str, overwrite: bool) -> Any:
    """Return the path of a result's figure, once it is known to be free."""
    from ..storage.location import Location
    from ..storage.writing.outputs import check_file

    figure = Location.of(output.rstrip("/").rpartition(".")[0] + ".png")
    check_file(figure, (".png",), overwrite)
    return figure


def _picture_of(climatology: Any, by: str | None) -> bytes | None:
    """Draw the figure that says most about a climatology. One by month needs maps for that."""
    from ..reporting.canvas import png

    figures: dict[str, Any] = {
        "kinetic_energy_eddy": library.plot.energy,
        "eddy_count": library.plot.eddy_climatology,
        "expected_eddy_occurrence": library.plot.vortex_plane,
        "eddy_occurrence": library.plot.radius_velocity,
    }
    leading = next((name for name in figures if name in climatology), None)
    if leading is None:
        return None if by else png(library.plot.radius_velocity(climatology))
    return png(library.plot.field(climatology, leading) if by else figures[leading](climatology))


def _finish(folder: str) -> int:
    """Say what a run found."""
    from ..storage.location import Location
    from ..storage.store import RUN_RECORD

    home = Location.of(folder)
    record = (home / RUN_RECORD).read_json()
    for line in (*record["findings"], *(f"Warning: {text}" for text in record["cautions"])):
        click.echo(for_command_line(line))
    click.echo(f"Open {home / 'report.html'}. The eddies are listed in eddies.csv, beside it.")
    return _SOME_TRAJECTORIES_FAILED if record["failures"] else 0


@driftscale.command()
@sources
@flags.output("FOLDER", "The folder for the results, or that of a run to resume.")
@flags.max_rate
@flags.altimetry
@flags.selection
@flags.execution
@flags.reading
@flags.cleaning
@flags.settings("eddies")
@flags.noise
@flags.class_rules
@flags.linking
@flags.bins
@flags.credit
def run(sources: tuple[str, ...], output: str, copies: int | None, seed: int, **values: Any) -> int:
    """Take a census of eddies: read, analyse, judge, link, reduce and report.

    SOURCE is a file (netCDF, Zarr, MATLAB, Parquet, Excel, GPX, KML, GeoJSON or text), a folder, a
    glob or a URL, or gdp1h or gdp6h for the Global Drifter Program. FOLDER gets ridges.zarr,
    atlas.nc, eddies.csv, climatology.nc, report.html and run.json. Only ridges with a false
    discovery rate of at most 0.1 count, unless --max-fdr says otherwise. After an interruption,
    the same command resumes.
    """
    options = {"settings": flags.build_settings(values), **_input(values), **_running(values)}
    options |= {"bins": build(Bins, values), "linking": flags.build_linking(values)}
    options |= {"altimetry": values["altimetry"] or None, "credit": build(Credit, values)}
    filters = flags.build_filters(
        values | dict.fromkeys(vars(Selection()))
    )  # Those act on the input.
    options["wind"] = not values["no_wind"]
    _start_workers(values)
    library.run(sources, output, filters=filters, copies=copies, seed=seed, **options)
    return _finish(output)


@driftscale.command()
@click.argument("record", metavar="RUN.json")
@flags.output("FOLDER", "The folder for the new results, or that of a run to resume.")
@click.option(
    "--source",
    multiple=True,
    metavar="FILE...",
    help="The trajectories, if they have moved: every name up to the next option.",
)
@flags.altimetry
@flags.execution
def repeat(record: str, output: str, **values: Any) -> int:
    """Repeat a run from its record, and say whether the results are the same.

    RUN.json is the file that `run` wrote, or its folder.
    """
    inputs: dict[str, Any] = {name: values[name] or None for name in ("source", "altimetry")}
    _start_workers(values)
    library.repeat(record, output, **inputs, **_running(values))
    return _finish(output)


@driftscale.command()
@sources
@flags.output("RIDGES.zarr", "The ridge store to write, or to resume.")
@flags.selection
@flags.execution
@flags.reading
@flags.cleaning
@flags.settings("eddies")
def analyze(sources: tuple[str, ...], output: str, **values: Any) -> int:
    """Find the ridges in trajectory files.

    SOURCE is a file (netCDF, Zarr, MATLAB, Parquet, Excel, GPX, KML, GeoJSON or text), a folder, a
    glob or a URL, or gdp1h or gdp6h for the Global Drifter Program. `driftscale info SOURCE` shows
    how it would be read. After an interruption, the same command resumes.
    """
    _start_workers(values)
    ridges = library.analyze(
        sources, output, settings=flags.build_settings(values), **_input(values), **_running(values)
    )
    _show(ridges, output)
    return _SOME_TRAJECTORIES_FAILED if json.loads(ridges.attrs["failures"]) else 0


@driftscale.command()
@sources
@flags.output("TRAJECTORIES.zarr", "The trajectory store to write, or to resume.")
@flags.selection
@flags.execution
@flags.reading
@flags.cleaning
def ingest(sources: tuple[str, ...], output: str, **values: Any) -> None:
    """Read and clean trajectory files into a store.

    SOURCE is as for `analyze`, which does this step itself.
    """
    _start_workers(values)
    _show(library.ingest(sources, output, **_input(values), **_running(values)), output)


@driftscale.command()
@ridge_store
@flags.noise
@click.option(
    "--exponent",
    type=float,
    default=DEFAULT_EXPONENT,
    show_default=True,
    help="n in the score, cycles × |circularity|^n × ln(1 + SNR).",
)
@click.option("--overwrite", is_flag=True, help="Replace rates from other options or releases.")
@flags.execution
def significance(
    ridges: str, copies: int | None, seed: int, exponent: float, **values: Any
) -> None:
    """Add each ridge's probability and false discovery rate, from noise and other drifters."""
    _start_workers(values)
    _show(
        library.significance(
            ridges,
            copies=copies,
            seed=seed,
            exponent=exponent,
            wind=not values["no_wind"],
            **_running(values),
        ),
        ridges,
    )


@driftscale.command()
@ridge_store
@flags.output("ATLAS.nc", "A .nc or .zarr atlas, a .csv or .parquet table, or .geojson tracks.")
@click.option("--meta", is_flag=True, help="Write the .nc in the META layout, for py-eddy-tracker.")
@click.option("--outlines", is_flag=True, help="Write each day's ellipse to the .geojson.")
@flags.filters
@flags.linking
@flags.credit
@flags.execution
def atlas(ridges: str, output: str, meta: bool, outlines: bool, **values: Any) -> None:
    """Join the significant ridges that share a centre into eddies.

    Given an atlas in place of RIDGES.zarr, it writes that in another format.
    """
    _start_workers(values)
    filters, linking = flags.build_filters(values), flags.build_linking(values)
    options = {
        "meta": meta,
        "outlines": outlines,
        "credit": build(Credit, values),
        **_running(values),
    }
    result = library.atlas(ridges, output, filters=filters, linking=linking, **options)
    _show(result, output)


@driftscale.command()
@atlas_file
@click.argument("altimetry", nargs=-1, required=True, metavar="ALTIMETRY...")
@flags.output("MATCHED.nc", "As for `atlas`; a .png of the comparison goes beside it.")
def match(atlas: str, altimetry: tuple[str, ...], output: str, overwrite: bool) -> None:
    """Say whether satellites saw each eddy.

    ALTIMETRY is an atlas of META or py-eddy-tracker, as netCDF or Zarr, or a folder of them.
    """
    from ..reporting.altimetry import table_of
    from ..reporting.canvas import png

    figure = _figure_beside(output, overwrite)
    result = library.match(atlas, altimetry, output, overwrite=overwrite)
    figure.write([png(library.plot.match(result))])
    _show(result, output)
    _show_table(table_of(result))
    click.echo(f"The figure is {figure}.")


@driftscale.command()
@atlas_file
@click.argument("observations", nargs=-1, required=True, metavar="OBSERVATIONS...")
@flags.output("TABLE", "A .csv or .parquet table, or a .nc, which keeps the levels of profiles.")
@click.option(
    "--max-radii",
    type=float,
    default=LOCATING_RADII,
    show_default=True,
    help="How far an eddy reaches, in radii of its widest orbit.",
)
@group(flags.times_and_places, heading="Reading the observations")
def locate(atlas: str, observations: tuple[str, ...], output: str, **values: Any) -> None:
    """Find the eddy that each observation was made in.

    OBSERVATIONS is any file with times and positions, in the formats of `analyze`. Every row is
    written again, in order, with its eddy and its offset from the centre.
    """
    options = {name: values[name] for name in ("max_radii", "overwrite")}
    _show(
        library.locate(atlas, observations, output, reading=build(Reading, values), **options),
        output,
    )


@driftscale.command()
@ridge_store
@flags.output("PARTS.zarr", "The trajectory store to write, or to resume.")
@flags.filters
@flags.execution
def separate(ridges: str, output: str, **values: Any) -> None:
    """Split every track into eddy, inertial, tidal, wave and residual flow.

    The limit on the false discovery rate acts on eddies alone, and is 0.1 unless --max-fdr says
    otherwise. After an interruption, the same command resumes.
    """
    _start_workers(values)
    filters = flags.build_filters(values)
    _show(library.separate(ridges, output, filters=filters, **_running(values)), output)


@driftscale.command()
@ridge_store
@flags.output("CLIMATOLOGY.nc", "A .nc or .zarr; a .png of it goes beside it.")
@click.option("--by", type=click.Choice(GROUPINGS), help="Give the result this dimension.")
@flags.filters
@flags.bins
@flags.credit
@flags.execution
def climatology(ridges: str, output: str, by: str | None, **values: Any) -> None:
    """Reduce ridges to the R/V plane and to maps.

    Given an atlas in place of RIDGES.zarr, it counts each eddy once. Given what `separate` wrote,
    it maps the kinetic energy of each part.
    """
    from ..api.products import climatology_for
    from ..storage.discovery import credited
    from ..storage.location import Location
    from ..storage.writing.formats import write_dataset

    _start_workers(values)
    figure = _figure_beside(output, values["overwrite"])
    file, filters, bins = Location.of(output), flags.build_filters(values), build(Bins, values)
    credit = build(Credit, values)
    result = credited(
        climatology_for(output, ridges, filters, bins, by, **_running(values)), credit
    )
    picture = _picture_of(result, by)
    figure.remove()  # The old figure must never stand beside the new numbers.
    write_dataset(result, file)
    _show(result, output)
    if picture:
        figure.write([picture])
        click.echo(f"  {'Figure':<14}{figure}")


@driftscale.command()
@ridge_store
@flags.output("CENSUS.csv", "A .csv or .parquet table, or .geojson tracks of the eddies.")
@flags.filters
@flags.execution
def census(ridges: str, output: str, **values: Any) -> None:
    """Export one row, or one track, for each ridge."""
    rows = library.census(ridges, output, filters=flags.build_filters(values), **_running(values))
    click.echo(
        f"Wrote {rows.sizes['ridge']:,} ridges. Filters: {rows.attrs['filters']}. "
        f"Significance {rows.attrs['significance']}."
    )


@driftscale.command()
@run_or_store
@flags.output("COMPLETENESS.csv", "A .csv or .parquet table; a .png of it goes beside it.")
@flags.orbits
@flags.execution
def completeness(ridges: str, output: str, **values: Any) -> None:
    """Add orbits to a sample of the tracks, and say what share is found.

    Give it a run's folder, whose rate and classes it then follows, or a store after `significance`.
    The result is kept in the store too, and `report` then shows it.
    """
    from ..reporting.canvas import png
    from ..reporting.completeness import figure_of, in_words, table_of

    _start_workers(values)
    figure = _figure_beside(output, values["overwrite"])
    names = ("orbits", "periods", "speeds", "max_false_discovery_rate", "seed")
    options = {name: values[name] for name in names}
    result = library.completeness(ridges, output, **options, **_running(values))
    figure.write([png(figure_of(result))])
    click.echo(in_words(result))
    _show_table(table_of(result))
    click.echo(f"The figure is {figure}.")


@driftscale.command()
@run_or_store
@flags.output("REPORT.html", "The page to write.")
@flags.altimetry
@flags.filters
@flags.execution
def report(ridges: str, output: str, **values: Any) -> None:
    """Write a self-contained HTML report.

    Given a run's folder, or the store in it, the page follows that run's options, but for any that
    are given here. Of another store, after `significance`, it counts ridges with a false discovery
    rate of at most 0.1.
    """
    from ..errors import redact
    from ..pipeline.run_record import Run, option
    from ..storage.location import Location

    _start_workers(values)
    options = {"altimetry": values["altimetry"] or None, **_running(values)}
    filters = flags.build_filters(values, option(Run.around(Location.of(ridges)), Filters))
    shown = library.report(ridges, output, filters=filters, **options)
    click.echo(f"Wrote {redact(output)}. Significance {shown.attrs['significance']}.")


@driftscale.command()
@run_or_store
@click.argument("eddy")
@flags.output("FIGURE.png", "The figure to write.")
@flags.filters
@flags.execution
def draw(ridges: str, eddy: str, output: str, **values: Any) -> None:
    """Draw one eddy in full, with its drifters' own loops.

    EDDY is its name or its number in the report. Give the filters that the report was given.
    """
    from ..pipeline.report import eddies_of_page
    from ..pipeline.run_record import option, ridges_and_run
    from ..reporting.canvas import png
    from ..storage.writing.outputs import reserved

    with reserved(output, (".png",), values["overwrite"], []) as file:
        store, run = ridges_and_run(ridges)
        filters = flags.build_filters(values, option(run, Filters))
        atlas = eddies_of_page(store, run, filters, build(Execution, values))
        figure = library.plot.eddy(atlas, int(eddy) if eddy.isdecimal() else eddy, store.dataset)
    assert file is not None
    file.write([png(figure)])
    click.echo(f"The figure is {file}.")


@driftscale.command()
@flags.output("TRAJECTORIES.zarr", "The trajectory store to write, or to resume.")
@flags.jet
@flags.execution
def simulate(output: str, **values: Any) -> None:
    """Run the paper's quasigeostrophic jet, with particles."""
    if values["members"] > 1:
        _start_workers(values)
    _show(library.simulate(output, jet=build(Jet, values), **_running(values)), output)


@driftscale.command()
@click.argument("paths", nargs=-1, required=True, metavar="PATH...")
@flags.reading
@flags.cleaning
def info(paths: tuple[str, ...], **values: Any) -> None:
    """Say what a result holds, or how an input would be read.

    Of an input, it reads only the start of the first file.
    """
    given = paths[0] if len(paths) == 1 else paths
    text = library.info(given, reading=build(Reading, values), cleaning=build(Cleaning, values))
    click.echo(for_command_line(text))


@driftscale.command()
@click.argument("trajectories", required=False, metavar="[SIMULATION.zarr]")
@click.option(
    "--seed",
    type=int,
    default=0,
    show_default=True,
    help="Of the fresh run, the position noise and the oceans.",
)
@click.option(
    "--oceans/--no-oceans",
    default=True,
    help="Try the census on oceans with tides, wind and gaps.  [yes]",
)
@flags.settings("lilly2011")
@flags.execution
def validate(trajectories: str | None, seed: int, oceans: bool, **values: Any) -> int:
    """Check the analysis and the census against known truth; exit 1 if it fails.

    It makes a fresh run at 256², unless it is given a store from `simulate`.
    """
    from ..validation.checks import describe_checks

    result = library.validate(
        trajectories,
        settings=flags.build_settings(values),
        seed=seed,
        execution=build(Execution, values),
        oceans=oceans,
    )
    click.echo(describe_checks(result))
    return 0 if result["passed"].all() else 1


@driftscale.command()
@click.option(
    "-o",
    "--output",
    default="driftscale-demo",
    show_default=True,
    metavar="FOLDER",
    help="Where to write.",
)
@flags.overwrite
@flags.execution
def demo(output: str, **values: Any) -> None:
    """Simulate a jet, take its census and draw the paper's figures, in about a minute."""
    _start_workers(values)
    library.demo(output, **_running(values))
    _finish(output)
    click.echo("So are the paper's figures.")
