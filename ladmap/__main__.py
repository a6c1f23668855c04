"""The `ladmap` command, which is also `python -m ladmap`."""

from ladmap._paths import put_our_packages_first


def main() -> None:
    put_our_packages_first()
    from app.cli import main as command

    command(prog_name="ladmap")


if __name__ == "__main__":
    main()
