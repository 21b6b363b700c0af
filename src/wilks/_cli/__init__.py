"""The command `wilks`: options to calls. It holds no mathematics.

A command is a function named in `app.COMMANDS`. A parameter whose type is a dataclass stands for that class's
fields, each an option. Commands raise `DataError` and call `warn`; `running` prints both, and has their
options spelt as flags. Help loads every module that declares options, so those import NumPy, pandas and
the rest of wilks only when a command is called.
"""

from wilks._cli.app import main

__all__ = ["main"]
