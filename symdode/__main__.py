"""``python -m symdode``."""

from symdode.cli.main import main

if __name__ == "__main__":
    main()
