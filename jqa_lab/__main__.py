"""`python -m jqa_lab` is `jqa`."""

from jqa_lab.cli import main

if __name__ == "__main__":
    main()
