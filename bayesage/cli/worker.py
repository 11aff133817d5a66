"""The command line as the page runs it, which reports its progress twice a second."""

from bayesage.cli import main
from bayesage.inference.sampler import progress

if __name__ == "__main__":
    progress.SECONDS_BETWEEN_LINES = 0.5
    main()
