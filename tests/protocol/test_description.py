"""What a client in another language is built from: the JSON, the C header and the samples."""

import json
import re
import shutil
import subprocess
import sys

import pytest

from tests.support import PATIENCE_S, ROOT
from tools.docs import codes
from tools.docs.frames import SEQUENCE_NUMBER, TIME_NS, sample
from tradehall_apps.cli.main import main
from tradehall_protocol import Decoder, Frame, Reason, encode
from tradehall_protocol.wire.c_header import c_header
from tradehall_protocol.wire.description import describe_protocol, fields_of, layouts, snake_case
from tradehall_protocol.wire.meanings import MEANINGS

STRICT = ["-Wall", "-Wextra", "-Werror", "-pedantic"]
SAMPLES = re.findall(
    r"^\| (\w+) \| (.*) \| `([0-9a-f ]+)` \|$",
    (ROOT / "docs/reference/protocol.md").read_text(),
    re.MULTILINE,
)


def run(*command, cwd=None):
    if shutil.which(command[0]) is None:
        pytest.skip(f"there is no {command[0]}")
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=PATIENCE_S * 3)


def build(folder, source, *compiler):
    (folder / "tradehall.h").write_text(c_header())
    done = run(*compiler, *STRICT, "-I.", source, "-o", "program", cwd=folder)
    assert (done.returncode, done.stderr) == (0, "")
    return str(folder / "program")


def test_the_command_prints_each_format(capsys):
    assert main(["protocol", "--format", "c"]) == 0
    assert "sizeof(struct th_new_order) == 35" in capsys.readouterr().out
    assert main(["protocol"]) == 0
    protocol = json.loads(capsys.readouterr().out)
    response = next(each for each in protocol["messages"] if each["type"] == 5)
    assert (response["name"], response["from"], response["size"]) == ("OrderResponse", "server", 12)
    status = {"name": "status", "type": "u16", "offset": 10, "size": 2, "codes": "ResponseStatus"}
    assert response["fields"][-1] == status
    assert {"name": "BUY", "value": 66} in protocol["codes"]["Side"]


def test_the_manuals_frames_say_what_it_claims_by_the_codec_and_by_the_json():
    described = describe_protocol()["messages"]
    for (name, claimed, digits), layout, told in zip(SAMPLES, layouts(), described, strict=True):
        data = bytes.fromhex(digits)
        assert list(Decoder().feed(data)) == [Frame(1, SEQUENCE_NUMBER, TIME_NS, sample(layout))]
        values = {}
        for field in told["fields"]:
            raw = data[16 + field["offset"] :][: field["size"]]
            number = int.from_bytes(raw, signed=field["type"][0] == "i")
            values[field["name"]] = (
                raw.rstrip(b"\0").decode() if field["type"] == "text" else number
            )
        assert (name, values.pop("type"), len(data)) == (
            (told["name"], told["type"], 16 + told["size"])
        )
        assert " ".join(f"{key}={value}" for key, value in values.items() if value) == claimed


def test_the_first_sample_is_as_worked_out_by_hand():
    header = "0001 0023 00000001 " + f"{TIME_NS:016x}"
    body = "0001 0000000000000001 0000000000000007 0000000000000064 0000000000086e34 42"
    assert SAMPLES[0][::2] == ("NewOrder", f"{header} {body}")


def test_a_reason_with_no_cause_says_what_to_add(monkeypatch):
    monkeypatch.delitem(MEANINGS[Reason], "EXPIRED")
    with pytest.raises(ValueError, match=r"Reason\.EXPIRED.* to .*meanings\.py"):
        list(codes.table("reason"))


@pytest.mark.parametrize("compiler", [("gcc", "-std=c11"), ("g++", "-std=c++11", "-xc++")])
def test_the_c_structs_hold_what_the_codec_writes(tmp_path, compiler):
    lines, expected = [], b""
    for layout in layouts():
        message, name = sample(layout), snake_case(layout.kind.__name__)
        lines.append(f"{{ struct th_{name} m; memset(&m, 0, sizeof m);")
        lines.append(f"m.type = TH_TYPE_{name.upper()};")
        for field in fields_of(layout)[1:]:
            value = getattr(message, field.name)
            if field.type in ("text", "i128"):
                is_text = field.type == "text"
                raw = value.encode() if is_text else value.to_bytes(16, sys.byteorder, signed=True)
                escaped = "".join(f"\\x{byte:02x}" for byte in raw)
                lines.append(f'memcpy(&m.{field.name}, "{escaped}", {len(raw)});')
            else:
                lines.append(f"m.{field.name} = {value};")
        lines.append("for (size_t i = 0; i < sizeof m; i++)")
        lines.append('{ printf("%02x", ((unsigned char *)&m)[i]); } }')
        expected += encode(message, byte_order=sys.byteorder)[16:]
    includes = '#include "tradehall.h"\n#include <stdio.h>\n#include <string.h>\n'
    (tmp_path / "all.c").write_text(includes + "int main(void) {\n" + "\n".join(lines) + "}\n")
    assert run(build(tmp_path, "all.c", *compiler)).stdout == expected.hex()


@pytest.mark.parametrize("language", ["c", "node"])
def test_the_example_clients_trade_in_a_sandbox(tmp_path, tradehall_venue, language):
    if language == "c":
        client = [build(tmp_path, ROOT / "examples/client.c", "gcc")]
    else:
        (tmp_path / "protocol.json").write_text(json.dumps(describe_protocol()))
        client = ["node", ROOT / "examples/client.mjs", tmp_path / "protocol.json"]
    client.append(str(tradehall_venue.ports["trading"]))
    tradehall_venue.add_rule(on="new", do="fill", quantity=30)
    tradehall_venue.add_rule(on="new", do="split")
    assert run(*client).stdout.splitlines() == [
        "status 3: 30 at 55.25, 70 open, reason 0",
        "status 4: 70 at 55.25, 0 open, reason 0",
    ]
    tradehall_venue.add_rule(on="new", do="reject", reason="price_off_tick")
    assert run(*client).stdout == "status 1: 100 at 55.25, 0 open, reason 8\n"
    tradehall_venue.add_rule(on="new", do="disconnect_after")
    lost = run(*client)
    assert (lost.returncode, lost.stderr) == (1, "client: the connection was lost\n")
