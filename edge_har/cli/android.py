"""edge-har android"""

import dataclasses
from pathlib import Path
from typing import Annotated

import typer

from edge_har.cli.common import Force, Json, plain, print_json


def command(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the project.")],
    bundle: Annotated[Path | None, typer.Argument(help="The bundle to embed. Default: the built-in model.")] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Write the demo app as an Android Studio project, with a model inside.

    Example: edge-har android bundles/mine --out my-app
    """
    from edge_har.android import write_project

    project = write_project(bundle, out, force=force)
    if as_json:
        print_json(dataclasses.asdict(project))
    else:
        print(plain(f"Wrote {project.path}, with {project.model or 'a model'}: {', '.join(project.labels)}."))
        print("Open that folder in Android Studio, attach a phone and press Run.")
