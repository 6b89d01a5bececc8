"""Alice and Bob in two processes that exchange only bytes.

`assert_same_key_in_two_processes(lambda: emulate(...))` serves any run that builds its parties from a public
configuration, a replay too. Run as a script, this file is one party, with the link on its standard input and output.
"""

import json
import os
import subprocess
import sys
from pathlib import Path
from unittest import mock

from pkg_emulator.pipeline.running import one_thread
from pkg_emulator.plugins.packing import pack, unpack
from protocols.agreement import Party
from protocols.authentication import Frame, is_authentic, seal
from protocols.messages import Abort, Message


def inputs_of_parties(run):
    """The report of `run()`, and by name what each party was built from: its config, secrets and record, as bytes."""
    inputs, build = {}, Party.__init__

    def recording(party, name, config, secrets, record, *rest, **named):
        inputs[name] = pack(config), pack(secrets), pack(record)
        build(party, name, config, secrets, record, *rest, **named)

    with mock.patch.object(Party, "__init__", recording):
        return run(), inputs


def outcomes_in_two_processes(inputs, folder):
    """By name, each party's {"key": hex} or {"abort": reason}. Both get the first party's copy of the config."""
    config = next(iter(inputs.values()))[0]
    there, back = os.pipe(), os.pipe()
    ends = (back[0], there[1]), (there[0], back[1])
    processes = []
    for (name, (_, secrets, record)), (incoming, outgoing) in zip(inputs.items(), ends, strict=True):
        own = Path(folder, name)
        own.mkdir()
        for file, content in (("config", config), ("secrets", secrets), ("record", record)):
            (own / file).write_bytes(content)
        processes.append(subprocess.Popen([sys.executable, __file__, own], stdin=incoming, stdout=outgoing))
    for descriptor in (*there, *back):
        os.close(descriptor)
    try:
        assert [process.wait(timeout=200) for process in processes] == [0, 0]
    finally:
        for process in processes:
            process.kill()
    return {name: json.loads(Path(folder, name, "outcome").read_text()) for name in inputs}


def assert_same_key_in_two_processes(run, folder):
    report, inputs = inputs_of_parties(run)
    assert report.key.status == "agreed"
    expected = {"key": report._artifacts.keys["alice"].hex()}
    assert outcomes_in_two_processes(inputs, folder) == {"Alice": expected, "Bob": expected}


def _as_line(frame):
    message = frame.message
    fields = [message.kind, message.data.hex(), message.length, message.charge, message.adjustment]
    return json.dumps([frame.sender, frame.number, frame.mac.hex(), fields]).encode() + b"\n"


def _from_line(line):
    sender, number, mac, (kind, data, *rest) = json.loads(line)
    return Frame(sender, number, Message(kind, bytes.fromhex(data), *rest), bytes.fromhex(mac))


def _be_a_party(folder):
    party = Party(folder.name, *(unpack((folder / file).read_bytes()) for file in ("config", "secrets", "record")))
    dialogue, received, number = party.dialogue(), None, 0
    try:
        while True:
            outgoing, received = dialogue.send(received), None
            if outgoing is None:
                frame = _from_line(sys.stdin.buffer.readline())
                assert is_authentic(party.bootstrap_key, frame)
                received = frame.message
            else:
                sys.stdout.buffer.write(_as_line(seal(party.bootstrap_key, party.name, number, outgoing)))
                sys.stdout.buffer.flush()
                number += 1
    except StopIteration:
        return {"key": party.key.hex()}
    except Abort as abort:
        return {"abort": str(abort)}


if __name__ == "__main__":
    with one_thread():
        Path(sys.argv[1], "outcome").write_text(json.dumps(_be_a_party(Path(sys.argv[1]))))
