"""Where the `crmac` command starts."""

import signal
import sys


def main() -> None:
    if sys.argv[1:2] in (["run"], ["up"]):
        # Until the daemon has its handlers, these wait. The imports take long enough for a reload to kill it.
        signal.pthread_sigmask(signal.SIG_BLOCK, (signal.SIGHUP, signal.SIGINT, signal.SIGTERM))
    from crmac.cli import main as commands

    commands.main()


if __name__ == "__main__":
    main()
