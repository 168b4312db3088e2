"""The installed node while it runs: what comes over its USB link, and what it leaves in its log."""

import time

import pandas as pd

from epochlet._acquisition.live import Live
from epochlet._board.console import Console
from epochlet._board.installation import FOLDER, LINES_FILE
from epochlet._board.ports import REPL_BAUD
from epochlet._checklist.report import Finding
from epochlet._results.decoding import TableChunk, collect
from epochlet._stream.framing import Deframer, Frame
from epochlet_node.commands import HELLO
from epochlet_node.startup import CONFIG_FILE, CRASH_FILE

_RUNNING_S = 12  # by the node's clock
_PATIENCE_S = 180
_TAIL_BYTES = 2048

_READ_LOG = f"""\
import binascii, json, os, sys
sys.path.insert(0, {FOLDER!r})
with open({CONFIG_FILE!r}) as file:
    log = json.loads(file.read())['board'].get('log')
if log:
    from epochlet_node.storage import open_log
    open_log(log).close()
    folder, tail, size = log['folder'], b'', 0
    newest = ['', '']
    for entry in os.ilistdir(folder):
        if entry[0].lower().endswith('.epl'):
            newest = sorted(newest + [entry[0]])[1:]
    for name in newest:
        if name:
            with open(folder + '/' + name, 'rb') as file:
                file.seek(max(0, os.stat(folder + '/' + name)[6] - {_TAIL_BYTES}))
                tail = (tail + file.read())[-{_TAIL_BYTES}:]
    figures = os.statvfs(folder)
    print(('card_pins' in log, figures[1] * figures[4] // 1024, binascii.hexlify(tail).decode()))
else:
    print(None)
"""

_READ_CRASH = f"""\
try:
    with open({CRASH_FILE!r}) as file:
        print(repr(file.read(2000)))
except OSError:
    print("''")
"""


def check_usb(port: str) -> Finding:
    """Nothing is stored here, so a node with a log keeps all that it has."""
    chunks: list[TableChunk] = []
    asked = None
    with Live([port], None, _PATIENCE_S, REPL_BAUD) as live:
        sessions = live.table_builder.decoder.sessions
        session = connection = None
        while live.going_on():
            chunks += live.turn()
            connection = next(iter(list(live.recorder.connections)), None)
            session = sessions.get(connection.session or b"") if connection else None
            if connection and session and session.descriptor and not asked:
                if session.time >= _RUNNING_S * session.descriptor.rate_hz:
                    connection.command(HELLO)  # for a row of status that covers the time since the last
                    asked = time.monotonic()
            elif asked and time.monotonic() > asked + 1:
                break
        chunks += live.last_rows()
    if not (asked and session and connection):
        return Finding("failed", f"USB: the node did not send {_RUNNING_S} s of data within {_PATIENCE_S} s.")
    tables = {name: rows[(rows["boot"] == session.boot).fillna(False)] for name, rows in collect(chunks).items()}
    boots = {each.boot for each in sessions.values() if each.descriptor and each.boot < session.boot}
    restarted = bool(boots) and not connection.protocol.logs  # a log holds earlier boots too
    return judge_link(tables, session.numbering.next, session.missing_frames, connection.protocol.answers, restarted)


def judge_link(tables: dict[str, pd.DataFrame], frames: int, lost: int, answers: int, restarted: bool) -> Finding:
    status, gaps = tables["status"], tables["gaps"]
    damaged = int(gaps.loc[gaps["cause"].isin(["damaged", "stray bytes"]), "bytes"].sum())
    detail = f"USB: {frames} frames, {lost} lost, {damaged} bytes damaged; {answers} pings answered."
    if (cpu_percent := status["cpu_percent"].dropna()).size:
        detail += f" The whole node takes {cpu_percent.iloc[-1]:g}% of the processor, those pings included."
    if (free_kb := status["free_kb"].dropna()).size:
        detail += f" Its free heap was {free_kb.min():g} KB or more."
    if errors := list(status["error"].dropna().unique()):
        detail += f" It reported: {', '.join(errors)}."
    if restarted:
        detail += " It restarted."
    failed = lost or damaged or restarted or not answers
    return Finding("failed" if failed else "doubtful" if errors else "passed", detail)


def check_log(port: str) -> Finding:
    """Stopping the node makes it write what it holds."""
    with Console(port) as console:
        found = console.ask(_READ_LOG)
    if found is None:
        return Finding("not checked", 'These settings keep no log. Set log.kind = "flash" or "sd" to check one.')
    on_card, free_kb, digits = found
    tail = bytes.fromhex(digits)
    chunks = Deframer().feed(tail[max(0, tail.find(b"\0")) :] + b"\0")
    valid = sum(isinstance(chunk, Frame) for chunk in chunks)
    return Finding(
        "failed" if not valid else "passed" if valid == len(chunks) else "doubtful",
        f"On {'the SD card' if on_card else 'flash'}, with {free_kb:,} KB free. A test file read back the same. The "
        f"log's last {len(tail):,} bytes hold {valid} valid frames and {len(chunks) - valid} damaged.",
    )


def last_crash(port: str) -> tuple[str, str]:
    """The traceback that the node kept, if any, and the table that gives its lines in the source."""
    with Console(port) as console:
        crash = console.ask(_READ_CRASH)
        return crash, console.transport.fs_readfile(LINES_FILE).decode() if crash else ""
