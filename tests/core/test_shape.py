"""Data flow one way: file, Dataset, selection, method, result, figure, page."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
METHODS = ("trend", "kendall", "stl", "regimes", "dlm")
PLOTTING = ("panel", "panel_material_ui", "bokeh", "holoviews", "hvplot", "matplotlib")
KERNELS = ("numba", "scipy", "statsmodels", "sklearn", "seatrend._jit")
FRONT = "dashboard/seatrend_dashboard"
FORBIDDEN = {
    "analysis/seatrend": (*PLOTTING, "click", "seatrend_dashboard", "seatrend_samples"),
    "analysis/seatrend/io": tuple(f"seatrend.{method}" for method in METHODS),
    **{
        f"analysis/seatrend/{method}": ("seatrend.io", *(f"seatrend.{other}" for other in METHODS if other != method))
        for method in METHODS
    },
    "data_samples/seatrend_samples": (*PLOTTING, "seatrend_dashboard"),
    FRONT: KERNELS,
    f"{FRONT}/verdicts": (*PLOTTING, "seatrend_dashboard.figures", "seatrend_dashboard.pages"),
    f"{FRONT}/figures": (*PLOTTING, "seatrend_dashboard.pages", "seatrend_dashboard.scene"),
    f"{FRONT}/pages": (*PLOTTING, "seatrend_dashboard.ui"),
    f"{FRONT}/panels": (*PLOTTING, "seatrend_dashboard.ui"),
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("folder", FORBIDDEN)
def test_imports_run_one_way(folder):
    files = list((ROOT / folder).rglob("*.py"))
    assert files
    banned = tuple(f"{name}." for name in FORBIDDEN[folder])
    assert not [(path.name, name) for path in files for name in imports(path) if f"{name}.".startswith(banned)]


def loaded_by(code):
    script = f"import sys\n{code}\nprint(*sys.modules)"
    return set(
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    )


def test_help_loads_nothing_heavy():
    loaded = loaded_by("from seatrend_dashboard.cli import run; assert run(['--help']) == 0")
    assert "mann-kendall" in loaded
    assert not loaded & {"panel", "numba", "xarray", "bokeh"}


def test_the_page_can_be_built_before_any_kernel_loads():
    assert not loaded_by("from seatrend_dashboard import app; app.pages()") & {"numba", "holoviews", "matplotlib"}


def test_compiled_code_is_kept_where_the_install_folder_cannot_take_it(tmp_path, monkeypatch):
    (tmp_path / "installed.py").write_text("from seatrend._jit import kernel\n@kernel\ndef one():\n    return 1\n")
    (tmp_path / "__pycache__").touch()  # which stops even root from making the folder
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    loaded_by("import installed; assert installed.one() == 1")
    assert list((tmp_path / "cache").rglob("installed.one*.nbc"))
