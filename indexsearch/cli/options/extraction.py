"""Options that turn signal into features."""

from indexsearch.cli.options.declaring import group

REJECTION = group(
    "Artefacts",
    reject=(float, "Drop epochs whose peak-to-peak amplitude is above this.", "MICROVOLTS"),
    reject_outliers=(float, "Drop epochs N robust SDs above their recording's usual size. Try 4.", "N"),
)
SIGNAL = group(
    "Features",
    bands=(str, "Bands to add or redefine, in Hz: mu=8-13.", "NAME=LOW-HIGH,..."),
    epoch=(float, "Epoch length. Default: 5, or that of the formula.", "SECONDS"),
    overlap=(float, "Overlap of epochs. Default: 0.5.", "SHARE"),
    highpass=(float, "Default: 1; 0 for none.", "HZ"),
    lowpass=(float, "Default: 40; 0 for none.", "HZ"),
    causal=(bool, "Filter forwards only, as a live device must."),
)
"""What a formula from a table of elsewhere has to be told."""
CHOICES = group(
    "Features",
    channels=(str, "Default: every scalp EEG channel. Fz-Cz is derived from Fz and Cz.", "A,B"),
    any_channel=(bool, "Take each channel alone, for a formula that names none."),
    features=(str, "Features and sets. Default: bands, or every column of a table.", "NAME,..."),
)
EXTRACTION = CHOICES | SIGNAL | REJECTION
