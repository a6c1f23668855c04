"""The `ladmap` command, which is also `python -m ladmap`."""

from ladmap._paths import put_our_packages_first
from ladmap._starting import starting_up


def main() -> None:
    put_our_packages_first()
    with starting_up():
        from app.cli import main as command

    command(prog_name="ladmap")


if __name__ == "__main__":
    main()
