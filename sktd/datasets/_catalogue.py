"""The measured records: where each is published, how it is laid out, and whom to credit."""

from dataclasses import dataclass, replace


@dataclass(frozen=True, kw_only=True)
class Source:
    """A file at a fixed commit of a public repository."""

    filename: str
    repository: str
    commit: str
    path: str
    sha256: str
    columns: tuple[str, ...]  # The first is the time.
    inputs: tuple[str, ...]
    targets: tuple[str, ...]  # The first is the default.
    description: str
    credit: str
    licence: str
    header_lines: int = 1
    step: float | None = None  # Seconds a row, where the file lacks the time column.
    initial_input: float | None = None
    setpoint: str | None = None
    flow: str | None = None
    delimiter: str = ","
    positions: tuple[int, ...] | None = None  # The file's columns to read; by default all.


_PIPE = Source(
    filename="pipe_ulg_150801.mos",
    repository="ibpsa/modelica-ibpsa",
    commit="bad7edb9696d7a88fc41627ad74a4a2d0d9f6dde",
    path="IBPSA/Resources/Data/Fluid/FixedResistances/Validation/PlugFlowPipes/"
    "PipeDataULg150801.mos",
    sha256="74ed3f92bfc794a7be9367de702e3703c0b1be39c176a3c4c0a2f0be2144c73f",
    columns=("time", "flow", "outlet_wall", "outlet_water", "inlet_wall", "inlet_water"),
    inputs=("inlet_water",),
    targets=("outlet_water", "outlet_wall"),
    flow="flow",
    header_lines=2,
    description="Water temperatures in °C at both ends of a 39 m pipe, on an irregular clock. "
    "The geometry gives a transit time of 67.8 s.",
    credit="Modelica Association, IBPSA and contributors; measured at the University of Liège",
    licence="BSD-3-Clause with an added paragraph",
)


def _pipe_run(run: str, flow: float, sha256: str) -> Source:
    """The source of another day's record of the pipe, at this flow."""
    return replace(
        _PIPE,
        filename=f"pipes/ulg_{run}.mos",
        path=_PIPE.path.replace("150801", run),
        sha256=sha256,
        description="Water temperatures in °C at both ends of a 39 m pipe that holds 84.4 kg, at "
        f"a flow of {flow} kg/s.",
    )


SOURCES = {
    "pipe": _PIPE,
    "pipe_slow": _pipe_run(
        "160104_2", 0.249, "3b7735f16af914410264feb233e3aa79652cf45686784f9d636d7676a33927de"
    ),
    "pipe_fast": _pipe_run(
        "151204_1", 1.618, "fee3b804f62cae425d86bfd0b1b8fb0653f2acce5da2d00b7e6d8ed37530bcdd"
    ),
    "pipe_fastest": _pipe_run(
        "160118_1", 2.269, "528e3f318e041b94711b0bd5490f9547c9fb9eecff9cfb6905c5ca06987a1772"
    ),
    "tclab_step": Source(
        filename="tclab_step.csv",
        repository="dowlinglab/pyomo-doe",
        commit="4feb3bd041cf144b9c82bc3c123d568378ee4e8d",
        path="data/tclab_step_test.csv",
        sha256="0c5fc5917a3693ca73a9240f0f40aea711fe1458853b88dd9c9db54fded776ec",
        columns=("Time", "T1", "T2", "Q1", "Q2"),
        inputs=("Q1",),
        targets=("T1", "T2"),
        initial_input=0.0,
        description="A step test on a Temperature Control Lab. The heater went from 0 to 50% just "
        "before the log began, so a fit needs initial_input=0.",
        credit="Alexander Dowling",
        licence="BSD-3-Clause",
    ),
    "tclab_two_heaters": Source(
        filename="tclab_two_heaters.txt",
        repository="APMonitor/arduino",
        commit="f36e65a70dd7122d1829883899e40e56bf6c4279",
        path="2_Regression/Energy_balance_MIMO/Python_minimize/data.txt",
        sha256="10278caee2b095cca028e19acd9146157a75cdd8426e0490231de7a9def8ebdc",
        columns=(
            *("time", "heater_1", "heater_2", "temperature_1", "temperature_2"),
            *("set_point_1", "set_point_2"),
        ),
        inputs=("heater_1", "heater_2"),
        targets=("temperature_1", "temperature_2"),
        description="A Temperature Control Lab with both heaters in use, in % and °C. Heater 2 "
        "barely reaches temperature 1, so that delay is poorly determined.",
        credit="APMonitor",
        licence="Apache-2.0",
    ),
    "gas_furnace": Source(
        filename="gas_furnace.csv",
        repository="datasets/datapackage-factory-openMV",
        commit="116ab52a4f0e52f9621cfac42ada2c417d82adb3",
        path="gas-furnace/data/gas-furnace.csv",
        sha256="ce46e11490a11ac254a959d42d5858f66b3c8013a1b667e553b3d890c67e4d43",
        columns=("time", "InputGasRate", "CO2"),
        inputs=("InputGasRate",),
        targets=("CO2",),
        step=9.0,
        description="The gas feed and the outlet carbon dioxide of a furnace, every 9 s. It starts "
        "in motion, its gain is negative and its noise is coloured.",
        credit="Box and Jenkins, Series J, via openmv.net",
        licence="CC BY-SA 4.0",
    ),
    "car": Source(
        filename="car_accel.csv",
        repository="fywu85/circles-sysid",
        commit="6de6386a6f6fd433ccd43207ba332be947a4ac99",
        path="linear/fourth_order/data.csv",
        sha256="9fdcce93260fb1776385610f90c4b5e8ddd2e0889ed9bbffb16df3f6a5136b25",
        columns=("TIME", "SPEED", "SPEED_CMD", "ACCEL", "ACCEL_CMD"),
        inputs=("ACCEL_CMD",),
        targets=("ACCEL", "SPEED"),
        description="The commanded and measured acceleration of a car. It starts in motion and is "
        "nonlinear. The other target, SPEED, integrates.",
        credit="Fangyu Wu",
        licence="MIT",
    ),
    "flow_easy": Source(
        filename="refinery/flow_easy.txt",
        repository="TerenceXue-tech/StictionGPT",
        commit="b592dc8fe7106e5605d3b6fe36d04683d5d50412",
        path="plant_data/non-stiction_data/stic_2111FIC10201_1110_0002_Stick1=0.2548.txt",
        sha256="d00e8d918ed69b0d6224e101b019e81b4d1d5d8805771dfc52a3c9e0a65c6d02",
        columns=("time", "valve", "flow", "setpoint"),
        inputs=("valve",),
        targets=("flow",),
        setpoint="setpoint",
        header_lines=5,
        delimiter="\t",
        positions=(1, 2, 3),
        step=10.0,
        description="A refinery's flow loop in automatic, every 10 s: the valve in %, the flow and "
        "its set-point. The set-point is no input, so a fit needs setpoint_column=2.",
        credit="Tianci Xue, Chao Shang, Dexian Huang and Biao Huang",
        licence="Apache-2.0",
    ),
}
