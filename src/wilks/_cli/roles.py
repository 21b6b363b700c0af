"""From options that name columns to the arguments of a test."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from wilks._cli.columns import Variables, choose_variables, named_outright, resolve_columns
from wilks._cli.options import Roles
from wilks._errors import DataError, listed
from wilks._io.labels import read_labels
from wilks._io.names import match_name, unused_name
from wilks._io.table import Table

_NAMED_BLOCK = re.compile(r"(\w[\w .-]*)=(.+)", re.DOTALL)


@dataclass(frozen=True)
class Cast:
    """`Roles` as the names of one table's columns."""

    numbers: dict[str, list[str]]
    labels: dict[str, list[str]]
    factors: list[str]  # the covariates and predictors that are text
    blocks: dict[str, list[str]]
    variables: Variables
    intercept: str | None
    sides: list[str]  # the arguments among `numbers` that hold variables
    subtracted: list[str]  # one column, or none

    @classmethod
    def of(cls, table: Table, roles: Roles) -> "Cast":
        *_, last = roles.variables
        labels = {role: resolve_columns(table, specs) for role, specs in roles.labels.items() if specs}
        taken = [name for names in labels.values() for name in names]
        subtracted = resolve_columns(table, roles.subtract, taken) if roles.subtract else []
        if len(subtracted) > 1:
            raise DataError(f"--subtract takes one column, not {listed(subtracted)}.")
        taken += subtracted
        numbers: dict[str, list[str]] = {}
        if roles.covariates:
            # A stratum may be a covariate too.
            numbers["covariates"] = resolve_columns(table, roles.covariates, labels.get("groups", ()))
            taken += numbers["covariates"]
        blocks = _blocks(table, roles.blocks or (), taken)
        given = {
            role: resolve_columns(table, specs, taken) for role, specs in roles.variables.items() if specs
        }
        others = [name for role, names in given.items() if role != last for name in names]
        named = given.get(last) or [name for names in blocks.values() for name in names]
        if shared := sorted(set(others) & set(named), key=table.positions.__getitem__):
            raise DataError(f"{listed(shared)} cannot be in both {' and '.join(given)}. Keep each in one.")
        chosen = choose_variables(table, named, [*taken, *others])
        design = [*numbers.get("covariates", ()), *(given.get("x", ()) if roles.factors_in_x else ())]
        factors = [name for name in design if table.kinds[name] in ("text", "codes")]
        intercept = unused_name("intercept", table.positions) if roles.intercept else None
        spelt = [*(spec for specs in roles.variables.values() for spec in specs or ())]
        spelt += [part for spec in roles.blocks or () for part in (spec, spec.partition("=")[2])]
        by_name = chosen.chosen | named_outright(table, spelt)
        everything = replace(chosen, names=[*others, *chosen.names], chosen=by_name)
        given[last] = chosen.names
        sides = [role for role in given if not (role == "x" and roles.predicts)]
        return cls(given | numbers, labels, factors, blocks, everything, intercept, sides, subtracted)

    def read(
        self, table: Table, spellings: dict[str, dict[str, str]]
    ) -> tuple[dict[str, pd.DataFrame], dict[str, pd.DataFrame]]:
        """The numbers and the labels of a table or a chunk. `spellings` is kept between chunks."""
        numbers = {role: self._numbers(table, role, spellings) for role in self.numbers}
        if self.subtracted:
            numbers["y"] -= table.numbers(self.subtracted, blanks=False).to_numpy()
        if self.intercept:
            numbers["x"].insert(0, self.intercept, 1.0)
        labels = {
            role: pd.DataFrame(
                {name: read_labels(table, name, spellings.setdefault(name, {})) for name in names},
                dtype=object,
            )
            for role, names in self.labels.items()
        }
        return numbers, labels

    def notes(self, is_model: bool = False) -> list[str]:
        """Which columns got which role, where the sentences on what was read do not show it."""
        sides = {role: names for role, names in self.numbers.items() if role != "covariates"}
        parts = {f"Block {name!r}": names for name, names in self.blocks.items()}
        if len(sides) > 1:
            parts |= {f"--{role}": names for role, names in sides.items()}
        # A formula may make a factor of such a column.
        parts["Predictors that hold numbers" if is_model else "Covariates"] = self.numbers.get(
            "covariates", []
        )
        parts["Taken as factors"] = self.factors or self.labels.get("factors", [])
        parts["Taken from every variable"] = self.subtracted
        parts["Time"] = self.labels.get("time", [])
        parts["Strata"] = self.labels.get("strata", [])
        parts["Clusters"] = self.labels.get("clusters", [])
        return [f"{part}: {listed(names)}." for part, names in parts.items() if names]

    def _numbers(self, table: Table, role: str, spellings: dict[str, dict[str, str]]) -> pd.DataFrame:
        if role == "covariates" or set(self.factors) & set(self.numbers[role]):
            return self._with_factors(table, self.numbers[role], spellings)
        if role not in self.sides:
            return table.numbers(self.numbers[role], blanks=False)
        return replace(self.variables, names=self.numbers[role]).read(table)

    def _with_factors(
        self, table: Table, names: list[str], spellings: dict[str, dict[str, str]]
    ) -> pd.DataFrame:
        measured = table.numbers([name for name in names if name not in self.factors], blanks=False)
        factors = {
            name: pd.Categorical(read_labels(table, name, spellings.setdefault(name, {})))
            for name in names
            if name in self.factors
        }
        return measured.assign(**factors)[names]


def _blocks(table: Table, specs: Sequence[str], taken: list[str]) -> dict[str, list[str]]:
    blocks = {}
    for spec in specs:
        named = _NAMED_BLOCK.fullmatch(spec)
        starts_with_column = match_name(re.split("[,:]", spec)[0], table.positions) is not None
        name, columns = named.groups() if named and not starts_with_column else (spec, spec)
        if name in blocks:
            raise DataError(f"Block {name!r} is given twice. Give each block its own name and columns.")
        blocks[name] = resolve_columns(table, columns, taken)
    return blocks
