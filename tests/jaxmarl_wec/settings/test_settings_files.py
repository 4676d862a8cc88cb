import pytest
import yaml
from helpers import FIXTURES, SHORT, TINY, begin, keys_for

import jaxmarl_wec
import jaxsph
from jaxmarl_wec.cli import main
from jaxmarl_wec.running import run_folder

pytestmark = pytest.mark.usefixtures("elsewhere")
PLAIN = "waves:\n  height: 0.1\n  file: seas/é 1,2.csv\nfloats:\n  x: [3, 5]\nseed: 10\n"


@pytest.fixture
def write(tmp_path):
    def writing(content, name="mine/a.yaml"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return f"settings={name}"

    return writing


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.encode("utf-16"),
        PLAIN.encode("cp1252"),
        PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
        PLAIN.replace("  ", "\t").replace("0.1", "1e-1").replace("10", "010"),
        PLAIN.replace("seas/", "seas\\").replace(" [3, 5]", "\n  - 3\n  - 5") + "tank:\n",
        "waves.height: 0.1\nwaves.file: 'seas/é 1,2.csv'\nfloats: {x: [3, 5]}\nseed: '10'",
    ],
)
def test_a_file_sets_some_keys_with_paths_from_its_own_folder(write, tmp_path, content):
    config = keys_for("simulate", write(content))
    assert (config["waves.height"], config["floats.x"], config["seed"]) == (0.1, [3, 5], 10)
    assert config["waves.file"] == str(tmp_path / "mine" / "seas" / "é 1,2.csv")
    assert config["waves.period"] == 1.5


def test_typed_keys_win_wherever_they_stand(write):
    file = write("case: regular_3d\nfloats: {mass: 20}\nsph: {dp: 0.07}\nwaves: {height: 0.1}")
    words = ["waves.height=0.05", "floats.density=400", file, "resolution=medium"]
    config = keys_for("simulate", *words)
    assert (config["waves.height"], config["floats.mass"], config["sph.dp"]) == (0.05, None, 0.0275)
    assert (config["tank.width"], config["pto.damping"]) == (1, 400)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("seed: 1\nwaves:\n  hieght: 2", "line 3.*waves.hieght.*Did you mean waves.height"),
        ("seed: 1\ntank:\n  depth: -1", "line 3.*tank.depth must be positive"),
        ("seed: 1\ntank:\n  depth: deep", "line 3.*tank.depth"),
        ("seed: 1\ntank:\n  depth: 1,1", "line 3: tank.depth.*point"),
        ("seed: 1\ntank:\n  depth: 1.1 m", "line 3: tank.depth.*no unit"),
        ("seed: 1\nseed: 2", "line 2: seed is set again"),
        ("seed: 1\ncase: lake", "line 2.*case must be"),
        ("seed: 1\nsph:\n  cfl: 3", "line 3: sph.cfl.*stable"),
        ("seed: 1\nfloats:\n  free: [twirl]", "line 3 .floats.free"),
        ("seed: 1\nwaves:\n  file: nowhere.csv", "line 3 .waves.file.*no file"),
        ("seed: 1\ntank: 3", "line 2.*'tank'"),
        ("tank:\n  depth: 1\n length: 2", "line 3.*not YAML"),
        ("seed=1", "line 1: settings are written"),
        ("seed: !!python/object/apply:os.getpid []", "line 1: seed has the tag"),
        ("case: ${oc.env:HOME}", "line 1: case cannot be"),
        ("floats: {x: &a [*a]}", "nested too deeply"),
        ("defaults: [a]", "includes itself"),
        (b"\x89PNG\0\1\2", "not a text file"),
    ],
)
def test_a_fault_is_named_by_its_line_and_key(write, content, message):
    with pytest.raises(jaxsph.SetupError, match=f"a.yaml.*{message}"):
        jaxmarl_wec.run("simulate", write(content))


@pytest.mark.parametrize(
    "words",
    [
        "--config-name a --config-dir mine",
        "--config-dir=mine --config-name=a.yaml",
        "-cn mine/a",
        "-cd mine +study=steep",
    ],
)
def test_hydras_flags_and_defaults_list(write, capsys, words):
    write("defaults: [config, {override case: regular_3d}, {waves: short}, _self_]\nseed: 3")
    write("period: 1.2", "mine/waves/short.yaml")
    write("# @package _global_\ndefaults: [../a]", "mine/study/steep.yaml")
    main(["simulate", *words.split(), "--cfg"])
    shown = yaml.safe_load(capsys.readouterr().out)
    assert (shown["tank"]["width"], shown["waves"]["period"], shown["seed"]) == (1, 1.2, 3)


@pytest.mark.parametrize(("command", "words"), [("simulate", TINY), ("train", SHORT[:-1])])
def test_a_runs_own_config_shows_what_is_in_force_and_repeats_it(tmp_path, command, words):
    words = [*words, "floats.mass=33", "case=irregular_2d"]
    config = begin(tmp_path / "run", command, *words, "out=run")
    stored = run_folder.read_config(tmp_path / "run")
    assert stored["floats"]["density"] == pytest.approx(33 / 0.5 / 0.22)
    assert stored["sph"]["sound_speed"] == pytest.approx(10 * (9.81 * 0.55) ** 0.5)
    assert stored["resolution"] is None
    again = begin(tmp_path / "run", command, "settings=run/config.yaml")  # It also resumes.
    assert again == config | {"out": None}
    for other in ("floats.mass=34", "sph.sound_speed=30", "pto.damping=400"):
        with pytest.raises(jaxsph.SetupError, match=f"{other.partition('=')[0]} was"):
            begin(tmp_path / "run", command, *words, other)


def test_derived_values_follow_a_change_unless_they_were_edited(tmp_path, write):
    begin(tmp_path / "run", "train")
    changed = ["settings=run/config.yaml", "masac.preset=paper", "case=regular_3d"]
    config = keys_for("train", *changed)
    assert (config["masac.discount"], config["pto.damping"], config["tank.length"]) == (
        0.99,
        400,
        None,
    )
    text = (tmp_path / "run" / "config.yaml").read_text("utf-8")
    text = text.replace("  length: 12.0", "  length: 14", 1).replace("n: coarse", "n: medium")
    config = keys_for("train", write(text))
    assert (config["tank.length"], config["sph.dp"]) == (14, 0.0275)


def test_the_first_formats_config_keeps_its_recipe():
    config = keys_for("train", f"settings={FIXTURES / 'run_format_1' / 'config.yaml'}")
    assert (config["masac.preset"], config["out"]) == ("paper", None)
    assert config["sph.dp"] == jaxmarl_wec.load_run(FIXTURES / "run_format_1").config["sph"]["dp"]


def test_a_typed_sea_file_is_read_as_the_settings_say(write):
    config = keys_for("simulate", write("waves: {column: 2}"), "waves.file=a.csv")
    assert config["waves.column"] == "2"
