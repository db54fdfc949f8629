"""Run the command as `python -m hearout`."""

from hearout.command.cli import main

if __name__ == "__main__":
    main()
