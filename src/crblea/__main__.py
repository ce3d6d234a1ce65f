"""`crblea` and `python -m crblea`"""

import signal
import sys

from crblea.experiment import cli


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # `kill` ends as cleanly as Ctrl-C
    sys.exit(cli.main())


if __name__ == "__main__":
    main()
