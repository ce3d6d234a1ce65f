"""`python -m crblea`"""

import signal

from crblea.experiment.cli import main

if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # `kill` ends as cleanly as Ctrl-C
    raise SystemExit(main())
