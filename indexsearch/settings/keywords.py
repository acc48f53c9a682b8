"""The settings as typed keywords. ``python -m tests.settings.keywords`` writes this file."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypedDict

from indexsearch.support.files import PathLike

Names = str | Sequence[str]


class Settings(TypedDict, total=False):
    """Every setting that the public functions take as ``**settings``.

    None leaves a setting as it is. Given to a `Study` or its methods, None puts it back to its default.

    Examples
    --------
    Use it to annotate settings that several calls share, so that a type checker can check them.

    >>> settings: indexsearch.Settings = {"max_terms": 3, "channels": ["F3", "O1"]}
    >>> indexsearch.load_problem(**settings).search.max_terms
    3
    """

    # [study]
    design: str | None
    hold: Names | None
    target: PathLike | None
    target_file: PathLike | None
    leave_out_labels: bool | None
    # [reading]
    unit: str | None
    rename: str | Mapping[str, Any] | None
    labs: bool | None
    roles: str | Mapping[str, Any] | None
    values: str | None
    respell: bool | None
    epoch_step: float | None
    sheet: str | None
    variable: str | None
    channel_axis: int | None
    markers: str | None
    hypnogram: PathLike | None
    stage_coding: str | None
    stage_epoch: float | None
    stage_columns: Names | None
    stage_skip: int | None
    # [extraction]
    channels: Names | None
    any_channel: bool | None
    features: Names | None
    columns: Names | Mapping[str, str] | None
    sfreq: float | None
    reference: Names | None
    average_channels: Names | None
    channel_references: str | Mapping[str, Any] | None
    positions: str | Mapping[str, Any] | None
    highpass: float | None
    lowpass: float | None
    filter_order: int | None
    notch: float | None
    causal: bool | None
    epoch: float | None
    overlap: float | None
    reject: float | None
    reject_outliers: float | None
    bands: str | Mapping[str, Any] | None
    parameters: str | Mapping[str, Any] | None
    regions: str | Mapping[str, Any] | None
    pairs: Names | None
    ica: bool | None
    ica_channels: Names | None
    ica_threshold: float | None
    eog: str | None
    ecg: str | None
    ppg: str | None
    # [fragments]
    states: str | Sequence[Any] | None
    window: float | None
    min_window: float | None
    min_epochs: int | None
    max_fragments: int | None
    # [search]
    objectives: str | Sequence[Any] | None
    feature_costs: str | Mapping[str, Any] | None
    evaluations: int | None
    method: str | None
    algorithm: str | Callable[..., Any] | None
    form: str | None
    max_terms: int | None
    max_coefficient: int | None
    exponents: str | None
    calibrate: bool | None
    indices: int | None
    max_channels: int | None
    require: Names | None
    forbid: Names | None
    band_forms: bool | None
    rewrites: bool | None
    start_from: object | None
    scale_free: bool | None
    scaling: str | Mapping[str, Any] | None
    smoother: str | None
    span: float | None
    limit: float | None
    false_alarms: float | None
    margin: float | None
    shrinkage: float | None
    ridge: float | None
    sum_ridge: float | None
    chaos_ridge: float | None
    population: int | None
    generations: int | None
    local_steps: int | None
    patience: int | None
    inner_folds: int | None
    inner_generations: int | None
    size_rule: str | None
    size_tolerance: float | None
    repeats: int | None
    pruned_terms: int | None
    max_exact_hours: float | None
    seed: int | None
    # [evaluation]
    split: str | None
    folds: int | None
    classifiers: object | None
    classifier_parameters: str | Mapping[str, Any] | None
    kernel_rows: int | None
    tune: int | None
    tuning_folds: int | None
    selection: str | None
    keep: int | None
    normalise: str | None
    baseline: float | None
    log_inputs: bool | None
    feature_sets: str | Mapping[str, Any] | None
    references: bool | None
    without: Names | None
    classic_channels: str | None
    adjust: Names | None
    permutations: int | None
    sham: bool | None
    alarm: float | None
    turning_tolerance: float | None
