"""Public records of real plants."""

import os
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from sktd._extras import import_extra
from sktd._linear.arguments import choice
from sktd._typing import Array
from sktd.datasets._catalogue import SOURCES, Source
from sktd.datasets._download import address, data_folder, read_checked


def fetch_record(
    name: str,
    *,
    data_home: str | os.PathLike[str] | None = None,
    target: str | None = None,
    return_X_y: bool = False,
    as_frame: bool = False,
    download_if_missing: bool = True,
) -> Any:
    """Load a measured record, downloading it on first use.

    ===================  ====  ==================  ==================================
    Name                 Rows  Inputs              Targets (the first is the default)
    ===================  ====  ==================  ==================================
    "pipe"               274   inlet_water         outlet_water, outlet_wall
    "pipe_slow"          2038  inlet_water         outlet_water, outlet_wall
    "pipe_fast"          109   inlet_water         outlet_water, outlet_wall
    "pipe_fastest"       116   inlet_water         outlet_water, outlet_wall
    "tclab_step"         901   Q1                  T1, T2
    "tclab_two_heaters"  599   heater_1, heater_2  temperature_1, temperature_2
    "gas_furnace"        296   InputGasRate        CO2
    "car"                1100  ACCEL_CMD           ACCEL, SPEED
    "flow_easy"          751   valve               flow
    ===================  ====  ==================  ==================================

    The records are not part of sktd. Each comes from a fixed commit of a public repository, is
    checked against its SHA-256 on every load, and keeps its own licence.

    Parameters
    ----------
    name : str
        One of the names above.
    data_home : str or path, optional
        The folder in which records are kept; it may be read-only. The default is the environment
        variable ``SKTD_DATA``, or else ``sktd`` in ``XDG_CACHE_HOME`` or ``~/.cache``.
    target : str, optional
        The column to return as the output.
    return_X_y : bool, default=False
        Return ``(data, target)`` only. A fit to "tclab_step" then needs ``initial_input=0``,
        and one to "flow_easy" ``setpoint_column=2``.
    as_frame : bool, default=False
        Return the data as a pandas DataFrame and the target as a Series.
    download_if_missing : bool, default=True
        If False, a missing file raises FileNotFoundError and the network is not used.

    Returns
    -------
    Bunch or tuple
        ``(data, target)`` if `return_X_y` is true; otherwise these fields:

        data : ndarray or DataFrame of shape (n_samples, n_columns)
            The time in seconds, then the inputs, then any set-point.
        target : ndarray or Series of shape (n_samples,)
            The output.
        feature_names : list of str
            The columns of `data`.
        target_name : str
            The name of the output.
        initial_input : float or None
            The input before the record, for the estimators' parameter of that name. It is None
            where the first logged value serves.
        setpoint_column : int or None
            The set-point's position in `data`, for the estimators' parameter of that name.
        flow : ndarray of shape (n_samples,) or None
            A pipe's flow in kg/s. Add it to `data` as a column, and name that in `flow_column`.
        path : pathlib.Path
            Where the file is kept, as published.
        frame : DataFrame or None
            The data and the target together, if `as_frame` is true.
        credit, licence, url, DESCR : str
            Whom to credit, the licence, the public address, and a description with all three.

    Raises
    ------
    OSError
        If the download fails, or the file is not the published one.

    Examples
    --------
    >>> from sktd.datasets import fetch_record
    >>> record = fetch_record("tclab_step")  # doctest: +SKIP
    >>> record.feature_names, record.target_name, record.initial_input  # doctest: +SKIP
    (['Time', 'Q1'], 'T1', 0.0)
    """
    source = SOURCES[choice("name", name, SOURCES)]
    target = source.targets[0] if target is None else choice("target", target, source.targets)
    pandas = import_extra("pandas", "io", "as_frame=True") if as_frame else None
    folder = data_folder(data_home)
    columns = _parse(read_checked(source, folder, download_if_missing), source)

    features = [source.columns[0], *source.inputs, *filter(None, [source.setpoint])]
    X, y, frame = np.column_stack([columns[c] for c in features]), columns[target].copy(), None
    if pandas is not None:
        frame = pandas.DataFrame({c: columns[c] for c in [*features, target]})
        X, y = frame[features].copy(), frame[target].copy()
    if return_X_y:
        return X, y
    url = address(source)
    return Bunch(
        data=X,
        target=y,
        feature_names=features,
        target_name=target,
        initial_input=source.initial_input,
        setpoint_column=features.index(source.setpoint) if source.setpoint else None,
        flow=columns[source.flow].copy() if source.flow else None,
        path=folder / source.filename,
        frame=frame,
        credit=source.credit,
        licence=source.licence,
        url=url,
        DESCR=f"{source.description}\n\nCredit: {source.credit}\nLicence: {source.licence}\n"
        f"Source: {url}",
    )


def _parse(content: bytes, source: Source) -> dict[str, Array]:
    """A published file's columns by name, with the time added if it has none."""
    lines = [line for line in content.decode().splitlines() if line.strip()]
    rows = lines[source.header_lines :]
    table = np.loadtxt(rows, delimiter=source.delimiter, usecols=source.positions, ndmin=2)
    if source.step is not None:
        table = np.column_stack([source.step * np.arange(len(table)), table])
    return dict(zip(source.columns, table.T, strict=True))
