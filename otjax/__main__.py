"""`python -m otjax`."""

from .cli import program

if __name__ == "__main__":
    program()
