"""The command line. Each command imports what it needs, so that a mount starts quickly."""

import sys
from typing import Annotated

import typer
from typer import Argument, Option

from retrofs_drivers.errors import RetroError
from retrofs_drivers.text import printable

app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

MountPoint = Annotated[str, Argument(metavar="MNT", help="The mount point.")]


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"retrofs {version('retrofs')}")
        raise typer.Exit


@app.callback()
def retrofs(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """PlayStation and SNES hardware, emulators and their files, mounted as folders."""


@app.command()
def mount(
    mountpoint: MountPoint,
    gs32: Annotated[
        str | None, Option(metavar="DEVICE|sim", help="A GameShark Pro on this parallel port.")
    ] = None,
    pcsx: Annotated[
        str | None, Option(metavar="[HOST:]PORT", help="A PCSX emulator's debugger (port 12345).")
    ] = None,
    doctor: Annotated[
        str | None, Option(metavar="DEVICE|sim", help="A Game Doctor on this parallel port.")
    ] = None,
    cards: Annotated[
        list[str] | None, Option(metavar="PATH", help="A card image, or a folder of them. Repeats.")
    ] = None,
    roms: Annotated[
        list[str] | None, Option(metavar="PATH", help="A SNES ROM, or a folder of them. Repeats.")
    ] = None,
    read_only: Annotated[bool, Option("--read-only", help="Refuse every change.")] = False,
    foreground: Annotated[bool, Option("--foreground", help="Stay until unmounted.")] = False,
    verbose: Annotated[
        int, Option("-v", "--verbose", count=True, help="Say more; -vv traces every command.")
    ] = 0,
) -> None:
    """Mount devices and files at MNT, which is made if it is missing."""
    from retrofs.commands.mount import mount
    from retrofs.commands.options import Options, parse_address

    address = parse_address(pcsx) if pcsx is not None else None
    options = Options(gs32, address, doctor, cards or (), roms or (), read_only)
    mount(mountpoint, options, foreground=foreground, verbosity=verbose)


@app.command()
def umount(mountpoint: MountPoint) -> None:
    """Finish any transfer, let the game run, and unmount."""
    from retrofs.commands.mountpoint import unmount

    unmount(mountpoint)


@app.command()
def demo() -> None:
    """Take a tour on simulated hardware and generated files."""
    from retrofs.commands.demo import demo

    demo()


@app.command()
def check(
    gs32: Annotated[
        str | None, Option(metavar="DEVICE|sim", help="Run a read-only self-test on a GameShark.")
    ] = None,
    doctor: Annotated[
        str | None, Option(metavar="DEVICE|sim", help="Run a read-only self-test on a Game Doctor.")
    ] = None,
) -> None:
    """Check FUSE, the parallel port and the cable, and say how to mend what is wrong."""
    from retrofs.commands.check import check

    raise typer.Exit(0 if check(gs32, doctor) else 1)


def main() -> None:
    try:
        app(prog_name="retrofs")
    except RetroError as error:
        sys.exit(f"retrofs: {printable(str(error))}")
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        sys.exit(f"retrofs: {printable(cause)}")
