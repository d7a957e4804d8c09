"""The library's messages end with advice that names a command's flags. On the page it names the controls."""

import re

_QUESTION = re.compile(r" (?:Pick one|Name one|Name the one to use|Say which|Settle it)\b(?: of .*, as in| with) --.*")
_CONTROLS = {
    r"(Widen|Narrow) --start and --end": r"\1 the period",
    "sooner with --end": "sooner with the Period slider",
    "Raise --max-missing": "Raise “Most missing”, under More",
    "Lower --min-coverage": "Lower “Least coverage”, under Regions",
    "a coarser --step": "a coarser time step",
    "the other --estimator": "the other estimator",
    "Use --step monthly or weekly, or --season harmonic": "Use a monthly or weekly time step, or harmonics",
    "fewer --harmonics": "fewer harmonics",
    "--harmonics 0": "no harmonics",
    "--season factor": "seasonal factors",
    "Use --method calibrated or none": "Use the calibrated method, or no prewhitening",
    "name another column with --time-column": "choose another “Time column” in the Data panel",
    "--time-column picks another": "“Time column” picks another",
    r"--missing (\S+) masks it": r"typing \1 under “Missing values” masks it",
    "--where picks among them": "on the command line, --where picks among them",
    " for --where": "",
}


def for_page(message: str) -> str:
    """A question loses its list of answers, which the page offers in a drop-down."""
    if "--" in message:
        message = _QUESTION.sub(" Choose one from the list.", message)
        for flags, controls in _CONTROLS.items():
            message = re.sub(flags, controls, message)
    return message
