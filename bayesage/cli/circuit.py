"""`bayesage circuit`: an equivalent circuit, its coupling to ageing, and the route study."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import bayesage
from bayesage.cli.output import print_json, tell
from bayesage.cli.reading import reads_series
from bayesage.cli.using import Coefficients, Factors, ModelName, load_model, pairs
from bayesage.errors import InputError

if TYPE_CHECKING:
    from bayesage.tables import ReadOptions

CircuitName = Annotated[str, typer.Argument(metavar="CIRCUIT", help="A file from `circuit fit`, or a card's name.")]
Profile = Annotated[Path, typer.Argument(help="time_s, and one cell's current_a or power_w.")]
InitialSoc = Annotated[float, typer.Option(metavar="0..1", help="SOC at the first row.")]
Negative = Annotated[bool, typer.Option("--discharge-negative", help="The file's discharge is negative.")]
Temperature = Annotated[float | None, typer.Option(metavar="°C", help="Cell temperature, in place of the profile's.")]
Table = Annotated[Path | None, typer.Option(metavar="CSV", help="Write the table here.")]
Picture = Annotated[Path | None, typer.Option(metavar="PNG", help="Draw the result, as .png, .svg or .pdf.")]
Json = Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")]
Draws = Annotated[int, typer.Option(help="The number of draws of the ageing model.")]
Seed = Annotated[int, typer.Option(help="The random seed.")]


def _check_outputs(out: Path | None, plot: Path | None, inputs: list[Any]) -> None:
    from bayesage.files import check_output
    from bayesage.plots.saving import check_picture

    if out and plot and out.resolve() == plot.resolve():
        raise InputError(f"--out and --plot are both {out}; give each its own file.")
    if out:
        check_output(out, inputs)
    if plot:
        check_picture(plot, inputs)


def _draw(result: Any, plot: Path | None) -> None:
    from bayesage.plots.saving import save_picture

    if plot:
        save_picture(result.plot(), plot)


def _show(result: Any, out: Path | None, plot: Path | None, as_json: bool) -> None:
    from bayesage.files import write_csv

    tell(result.notes, result.warnings)
    if out:
        write_csv(result.to_frame(), out)
    _draw(result, plot)
    if as_json:
        print_json(result.to_dict())
    else:
        print(result.summary())


@reads_series
def fit(
    pulses: Annotated[list[Path], typer.Argument(help="Pulse tests: time_s, current_a, voltage_v, and any ah.")],
    capacity_ah: Annotated[float, typer.Option(metavar="AH", help="The cell's capacity, which defines SOC.")],
    out: Annotated[Path, typer.Option(metavar="TOML", help="Write the circuit here.")],
    discharge_negative: Negative = False,
    initial_soc: Annotated[
        list[float] | None, typer.Option(metavar="0..1", help="SOC at the first row (1): once, or once for each test.")
    ] = None,
    temperature_c: Annotated[
        list[float] | None, typer.Option(metavar="°C", help="In place of the logged one: once, or once for each test.")
    ] = None,
    pair_count: Annotated[
        int | None, typer.Option("--pairs", metavar="1|2", help="RC pairs; by default the data choose.")
    ] = None,
    plot: Picture = None,
    seed: Seed = 0,
    *,
    reading: "ReadOptions",
) -> None:
    """Infer a circuit from pulse tests, at one temperature or several."""
    _check_outputs(out, plot, [pulses])
    circuit = bayesage.fit_circuit(
        pulses,
        capacity_ah=capacity_ah,
        discharge_negative=discharge_negative,
        initial_soc=initial_soc or None,
        temperature_c=temperature_c or None,
        pairs=pair_count,
        seed=seed,
        reading=reading,
    )
    tell(circuit.notes, circuit.warnings)
    circuit.save(out)
    _draw(circuit, plot)
    curves = circuit.to_frame().iloc[::4]
    print(circuit)
    print(curves[[name for name in curves if "_q" not in name]].to_string(index=False, float_format="{:.4g}".format))


@reads_series
def simulate(
    circuit: CircuitName,
    profile: Profile,
    initial_soc: InitialSoc,
    out: Annotated[Path | None, typer.Option(metavar="CSV", help="Write the rows here, not to stdout.")] = None,
    discharge_negative: Negative = False,
    temperature_c: Temperature = None,
    min_voltage_v: Annotated[float | None, typer.Option(metavar="V", help="The lower voltage limit.")] = None,
    max_voltage_v: Annotated[float | None, typer.Option(metavar="V", help="The upper voltage limit.")] = None,
    plot: Picture = None,
    *,
    reading: "ReadOptions",
) -> None:
    """Voltage, with its band, and SOC for each row of a profile."""
    from bayesage.files import write_csv
    from bayesage.forecast.cards.catalogue import find_card

    _check_outputs(out, plot, [find_card(circuit), profile])
    result = bayesage.load_circuit(circuit).simulate(
        profile,
        initial_soc=initial_soc,
        discharge_negative=discharge_negative,
        temperature_c=temperature_c,
        min_voltage_v=min_voltage_v,
        max_voltage_v=max_voltage_v,
        reading=reading,
    )
    tell(result.notes, result.warnings)
    write_csv(result.to_frame(), out)
    _draw(result, plot)


@reads_series
def forecast(
    circuit: CircuitName,
    model: ModelName,
    profile: Profile,
    initial_soc: InitialSoc,
    years: Annotated[float, typer.Option(help="The age to forecast to.")] = 10.0,
    eol: Annotated[float, typer.Option(metavar="0..1", help="SOH at end of life.")] = 0.8,
    discharge_negative: Negative = False,
    temperature_c: Temperature = None,
    c_charge: Annotated[float, typer.Option(metavar="C", help="The rate that restores the SOC after a repeat.")] = 0.5,
    coefficients: Coefficients = None,
    factors: Factors = None,
    point: Annotated[bool, typer.Option("--point", help="The central curve alone.")] = False,
    draws: Draws = 1000,
    seed: Seed = 0,
    out: Table = None,
    plot: Picture = None,
    as_json: Json = False,
    *,
    reading: "ReadOptions",
) -> None:
    """Forecast SOH under a repeating demand, with lost capacity and resistance fed back through the circuit."""
    from bayesage.forecast.cards.catalogue import find_card

    _check_outputs(out, plot, [find_card(circuit), find_card(model), profile])
    result = bayesage.load_circuit(circuit).forecast(
        load_model(model, coefficients),
        profile,
        initial_soc=initial_soc,
        years=years,
        eol=eol,
        discharge_negative=discharge_negative,
        temperature_c=temperature_c,
        c_charge=c_charge,
        factors=pairs("--factor", factors) or None,
        draws=draws,
        point=point,
        seed=seed,
        reading=reading,
    )
    _show(result, out, plot, as_json)


@reads_series
def routes(
    file: Annotated[Path | None, typer.Argument(help="The study, as TOML. By default, that of Baig 2023.")] = None,
    model: Annotated[str | None, typer.Option(metavar="MODEL", help="A fit or a card, in place of the file's.")] = None,
    circuit: Annotated[str | None, typer.Option(metavar="CIRCUIT", help="A circuit, in place of the file's.")] = None,
    template: Annotated[bool, typer.Option("--template", help="Print the default study, to save and edit.")] = False,
    factors: Factors = None,
    draws: Draws = 1000,
    seed: Seed = 0,
    out: Table = None,
    plot: Picture = None,
    as_json: Json = False,
    *,
    reading: "ReadOptions",
) -> None:
    """Compare where to charge on a regular trip: the loss on each route, and the chance that it is best."""
    from bayesage.bundled import DATA

    default = DATA / "baig-routes.toml"
    if template:
        print(default.read_text(encoding="utf-8"), end="")
        return
    from bayesage.circuit.route_file import read_study

    _check_outputs(out, plot, [*read_study(file or default, reading).files, model, circuit])
    result = bayesage.route_study(
        file,
        model=model,
        circuit=circuit,
        factors=pairs("--factor", factors) or None,
        draws=draws,
        seed=seed,
        reading=reading,
    )
    _show(result, out, plot, as_json)


def register(app: typer.Typer) -> None:
    group = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
    for command in (fit, simulate, forecast, routes):
        group.command()(command)
    app.add_typer(group, name="circuit", help="An equivalent circuit: fit it, simulate it, age it, compare routes.")
