r'''The command `wilks`: options to calls. It holds no mathematics.

To add a command, write a function in a module of its own, and name it in `app.COMMANDS`::

    def column_means(file: File, columns: Columns = None, *, reading: Reading, output: Output) -> None:
        """The first line is shown in the list of commands.

        \b
        Examples:
          wilks column-means data.csv --columns 'gene_*'
        """
        from wilks._cli.data import Roles, read_rows

        data = read_rows(file, reading, Roles({"y": columns}))
        output.frame(data.numbers["y"].mean().reset_index())

A parameter whose type is a dataclass stands for that class's fields, each an option. Raise `DataError`
for bad input and call `warn` for doubts: `running` prints both, with Python's keywords turned into flags.
Import pandas, Polars and Matplotlib, and `data` with them, inside the function, so that help stays quick.

    options    single options, and the groups Reading and Testing
    output     the group Output: text, JSON or CSV, to standard output or a file
    data       from a file and columns' roles to frames or a Scatter, saying what was read
    cluster    `connected(address)`, for --scheduler
    terminal   remarks, warnings and errors on standard error
'''

from wilks._cli.app import main

__all__ = ["main"]
