"""Options for what files do not say about themselves."""

from indexsearch.cli.options.declaring import group

READING = group(
    "Reading",
    sfreq=(float, "Rate of analysis; also the rate of files that state none.", "HZ"),
    unit=(str, "For signals with no unit, or an impossible one: V, mV, uV or arbitrary."),
    rename=(str, "New names for channels, or for a table's sites: EXG0=Fp1.", "OLD=NEW,..."),
    reference=(str, "Re-reference the EEG. Default: as recorded.", "average|CHANNEL,..."),
    average_channels=(str, "The channels of an average reference. Default: all EEG.", "A,B"),
    columns=(
        str,
        "The column for subject, recording, lab, time, epoch, state, channel, feature, frequency or value.",
        "ROLE=NAME,...",
    ),
    values=(str, "How a table's powers are written.", "linear|db|log10|ln"),
    sheet=(str, "The worksheet of a workbook.", "NAME|all"),
    variable=(str, "The array in a .mat or .npz file.", "NAME"),
    channel_axis=(int, "The axis of an array that holds its channels, counted from 0.", "N"),
    markers=(str, "The marker stream of an XDF file that holds the states.", "NAME"),
    hypnogram=(str, "The hypnogram of a single recording.", "FILE"),
    stage_coding=(str, "Integer stages: nsrr, yasa, ucddb, dreams, or 1=W,2=N1,..."),
    stage_epoch=(float, "Time that each label covers, in a hypnogram without times.", "SECONDS"),
    stage_columns=(
        str,
        "A hypnogram's columns in order: state, onset, duration, end, epoch, other.",
        "NAME,...",
    ),
    stage_skip=(int, "Lines of title above a hypnogram that has no header.", "N"),
)
