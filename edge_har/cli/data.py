"""`edge-har data`: the public data sets, and the user's own recordings."""

from typing import Annotated

import typer

from edge_har.cli import data_convert, data_inspect
from edge_har.cli.common import Json, note, plain, print_json, print_table, progress_bar, warn

app = typer.Typer(
    no_args_is_help=True,
    help="List and fetch public data sets; inspect and convert recordings.\n\nExample: edge-har data fetch hapt",
)


@app.command("list")
def list_sets(as_json: Json = False) -> None:
    """Show the public data sets, with their size, terms and citation.

    Example: edge-har data list
    """
    from edge_har.datasets.registry import SOURCES
    from edge_har.datasets.store import locate

    folders = {source.name: locate(source) for source in SOURCES}
    states = {s.name: "here" if folders[s.name] else "download" if s.url else "manual" for s in SOURCES}
    states |= {source.name: "generated" for source in SOURCES if source.derived}
    if as_json:
        fields = ("name", "summary", "subjects", "size_mb", "terms", "citation", "url")
        print_json(
            [
                {field: getattr(source, field) or None for field in fields}
                | {"status": states[source.name], "path": folders[source.name]}
                for source in SOURCES
            ]
        )
        return
    print_table(
        ("name", "status", "contents", "subjects", "about MB"),
        ((s.name, states[s.name], s.summary, s.subjects or "", s.size_mb or "") for s in SOURCES),
        left=3,
    )
    print()
    print_table(("name", "terms", "citation"), ((s.name, s.terms, s.citation) for s in SOURCES), left=3)


@app.command("fetch")
def fetch(
    name: Annotated[str, typer.Argument(help="A name from `edge-har data list`.")],
    origin: Annotated[
        str | None,
        typer.Option("--from", metavar="FILE|URL", help="An archive on disk or a mirror, in place of the publisher."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Fetch again, and replace the copy in the cache.")] = False,
    as_json: Json = False,
) -> None:
    """Download a public data set into the cache, and check that it can be read.

    Example: edge-har data fetch hapt
    """
    from edge_har.datasets import fetch_dataset, load_dataset
    from edge_har.datasets.registry import source_named
    from edge_har.datasets.store import locate

    source = source_named(name)
    fetched = force or locate(source) is None
    with progress_bar() as progress:
        folder = fetch_dataset(name, origin=origin, force=force, progress=progress)
        dataset = load_dataset(folder)
    if not fetched:
        note(f"{name} was already here. Pass --force to fetch it again.")
    elif (first := locate(source)) and first.resolve() != folder.resolve():
        warn(f"--data {name} still reads {first}, because $EDGE_HAR_DATA comes before the cache.")
    for warning in dataset.warnings:
        warn(warning)
    minutes = sum(span.end_s - span.start_s for take in dataset.takes for span in take.spans) / 60
    if as_json:
        print_json(
            {
                "name": name,
                "path": folder,
                "fetched": fetched,
                "subjects": len(dataset.subjects),
                "labels": dataset.labels,
                "labelled_minutes": round(minutes, 1),
                "repairs": dataset.repairs,
                "terms": dataset.terms,
                "citation": dataset.citation,
            }
        )
        return
    print(plain(f"{name} is in {folder}"))
    print(f"{len(dataset.subjects)} subjects, {len(dataset.labels)} labels, {minutes:.0f} labelled minutes")
    for repair, count in dataset.repairs.items():
        print(f"{repair}: {count:,}")
    print(f"Terms: {dataset.terms}\nCite: {dataset.citation}")


app.command("inspect")(data_inspect.command)
app.command("convert")(data_convert.command)
