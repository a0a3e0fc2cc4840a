"""Which columns of a table are a curve's input and output, told by their names and their numbers."""

from dataclasses import dataclass

import numpy as np

from ray_sim.errors import InputError, listing, shorten
from ray_sim.rectifiers import units
from ray_sim.rectifiers.request import CurveRequest, option
from ray_sim.rectifiers.table import NumberTable, TableLine
from solvers.arrays import Reals


@dataclass(frozen=True)
class CurveColumns:
    input: int
    output: int
    overrules_names: bool = False
    """Whether the output is not the second power column, which the first release took."""
    warnings: tuple[str, ...] = ()


def choose_columns(table: NumberTable, rows: list[TableLine], request: CurveRequest) -> CurveColumns:
    """Columns that the request does not name are chosen only where the table leaves no doubt."""
    given = [
        None if name is None else table.column(name) for name in (request.input_column, request.output_column)
    ]
    given_input, given_output = given
    if given_input is not None and given_input == given_output:
        raise InputError(f"{shorten(table.names[given_input])} cannot be both the input and the output.")
    chooser = _Chooser(table, rows, request, given)
    if given_input is None:
        given_input = chooser.choose_input(others=given_output is not None)
    if given_output is None:
        return chooser.choose_output(given_input)
    name = shorten(table.names[given_output])
    doubts = [f"{name} is read as the output as asked, though its name says that it is reflected power."]
    return CurveColumns(given_input, given_output, warnings=tuple(doubts if units.is_reflected(name) else ()))


class _Chooser:
    def __init__(
        self, table: NumberTable, rows: list[TableLine], request: CurveRequest, taken: list[int | None]
    ) -> None:
        self._table, self._rows, self._request, self._names = table, rows, request, table.names
        self._free = [
            index
            for index in range(len(table.names))
            if index not in taken and any(row.cells[index] for row in table.rows)
        ]
        self._powers = [each for each in self._free if units.unit_in(table.names[each]) in units.POWER_UNITS]
        self._outputs = self._named(self._powers, units.OUTPUT_WORDS)

    def choose_input(self, others: int) -> int:
        powers = [each for each in self._powers if not units.is_reflected(self._names[each])] or self._powers
        inputs = self._named(powers, units.INPUT_WORDS, units.OUTPUT_WORDS) or [
            each for each in powers if each not in self._outputs
        ]
        if len(self._free) + others == 2 and len(inputs) != 1:
            # Of two columns that say nothing, the first is the input, as in any plot.
            inputs = self._named(self._free, units.INPUT_WORDS, units.OUTPUT_WORDS) or self._free[:1]
        return self._only(self._distinct(inputs), "input")

    def choose_output(self, input_column: int) -> CurveColumns:
        free = [each for each in self._free if each != input_column]
        usable = [each for each in free if not units.is_reflected(self._names[each])]
        if free and not usable:
            raise InputError(
                f"it has no output: {shorten(self._names[free[0]])} is the power that is reflected. Add a "
                f"column with the DC output or the efficiency, or insist with {option('output_column')}."
            )
        outputs = [each for each in usable if each in self._outputs]
        unnamed = [each for each in usable if each in self._powers and each not in outputs]
        powers = [each for each in unnamed if not self._are_equal(each, input_column)]
        efficiencies = [each for each in usable if units.is_efficiency(self._names[each])]
        voltages = [each for each in usable if units.is_voltage(self._names[each])]
        voltages = [each for each in voltages if not self._named([each], {"in", "input", "vin"})] or voltages
        voltages = self._named(voltages, units.OUTPUT_WORDS | {"vout", "vdc"}) or voltages
        if voltages and (self._request.load_ohm or self._request.output_unit in units.VOLTAGE_UNITS):
            return CurveColumns(input_column, self._only(voltages, "output"))

        warnings: list[str] = []
        if len(efficiencies) == 1 and (rivals := outputs or powers):
            powers = [each for each in rivals if self._gives(input_column, efficiencies[0], each)]
            if not powers:
                taken = outputs[0] if outputs else efficiencies[0]
                warnings.append(
                    f"{listing(self._names[each] for each in rivals)} and "
                    f"{shorten(self._names[efficiencies[0]])} do not agree. "
                    f"{shorten(self._names[taken])} is read as the output. "
                    f"Settle it with {option('output_column')}."
                )
        elif not outputs and len(powers) == len(voltages) == 1 and not self._is_square(*powers, *voltages):
            warnings.append(
                f"{shorten(self._names[powers[0]])} is read as the output, but does not go with the square "
                f"of {shorten(self._names[voltages[0]])}. To read that voltage, give {option('load_ohm')}. "
                f"Or settle it with {option('output_column')}."
            )
        rest = [each for each in usable if each not in unnamed] or usable
        kinds = (self._distinct(outputs), self._distinct(powers), efficiencies, voltages, rest)
        chosen = self._only(next(filter(None, kinds), []), "output")
        by_name = [each for each in free if each in self._outputs] or [
            each for each in free if each in self._powers
        ]
        return CurveColumns(input_column, chosen, len(by_name) == 1 and by_name != [chosen], tuple(warnings))

    def _named(self, columns: list[int], hints: set[str], against: set[str] | None = None) -> list[int]:
        said = {index: set(units.words(self._names[index])) for index in columns}
        return [index for index in columns if said[index] & hints and not said[index] & (against or set())]

    def _only(self, candidates: list[int], role: str) -> int:
        if (
            len(candidates) != 1
            and len(self._names) > 2 * len(self._table.rows)
            and not self._table.has_header
        ):
            raise InputError("its points seem to run across. Transpose it, so that each has a row.")
        if len(candidates) != 1:
            raise InputError(
                f"it is not clear which column is the {role}. Choose it with {option(f'{role}_column')}. "
                f"The columns are: {listing(self._names)}."
            )
        return candidates[0]

    def _distinct(self, columns: list[int]) -> list[int]:
        """Without those that restate the first in another unit."""
        return columns[:1] + [each for each in columns[1:] if not self._are_equal(each, columns[0])]

    def _numbers(self, column: int) -> Reals:
        """NaN for each cell that is no number."""
        try:
            values = [self._table.value(row, column) for row in self._rows]
        except InputError:
            return np.full(len(self._rows), np.nan)
        return np.array([value if isinstance(value, float) else np.nan for value in values])

    def _watts(self, column: int, is_input: bool = False) -> Reals:
        unit = (self._request.input_unit if is_input else None) or units.unit_in(self._names[column])
        return units.to_watts(self._numbers(column), unit) if unit in units.POWER_UNITS else np.array(np.nan)

    def _are_equal(self, column: int, input_column: int) -> bool:
        return _agree(self._watts(column), self._watts(input_column, is_input=True), 0.02) is True

    def _gives(self, input_column: int, efficiency: int, output: int) -> bool:
        """False only if the input times the efficiency is clearly not that output."""
        with np.errstate(all="ignore"):
            product_w = self._watts(input_column, is_input=True) * self._numbers(efficiency)
        shares = units.EFFICIENCY_UNITS.values()
        return any(_agree(self._watts(output), share * product_w, 0.1) is not False for share in shares)

    def _is_square(self, power: int, voltage: int) -> bool:
        """False only if no load turns a voltage that follows the input into that power."""
        watts, squares = self._watts(power), self._numbers(voltage) ** 2
        is_known = (watts > 0) & (squares > 0)
        if not is_known.any() or squares[is_known].max() < 4 * squares[is_known].min():
            return True  # A regulated voltage says nothing of the power.
        siemens = np.median(watts[is_known] / squares[is_known])
        return _agree(watts, siemens * squares, 0.1) is not False


def _agree(found: Reals, wanted: Reals, tolerance: float) -> bool | None:
    """Judged by most of the larger values, since rounding swamps the others. None if it cannot be told."""
    found, wanted = np.broadcast_arrays(found, wanted)
    known = np.isfinite(found) & np.isfinite(wanted) & (wanted > 0)
    if not known.any():
        return None
    found, wanted = found[known], wanted[known]
    with np.errstate(all="ignore"):
        is_close = np.abs(found / wanted - 1) <= tolerance
    return bool(is_close[wanted >= np.sort(wanted)[(len(wanted) - 1) // 2]].mean() > 0.7)
