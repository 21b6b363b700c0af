"""The door for users' tables: they are matched, checked, and prepared or summarised here."""
