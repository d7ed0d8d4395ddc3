"""The entry point of `stratum-live`, and of `python -m stratum_live`."""

import sys


def main() -> int:
    """The command line is imported here, so that Ctrl-C during its imports prints no traceback."""
    try:
        from stratum_live import cli

        return cli.main()
    except KeyboardInterrupt:
        return 130  # 128 + SIGINT, as shells report it


if __name__ == "__main__":
    sys.exit(main())
