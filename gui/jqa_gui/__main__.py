"""`python -m jqa_gui` is `jqa-gui`."""

from jqa_gui.command import main

if __name__ == "__main__":
    main()
