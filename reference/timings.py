"""Takes timings in new processes and keeps them in a file, or plays such a file back."""

import json
import os
import platform
import re
import subprocess
import sys
from collections import defaultdict, deque
from dataclasses import dataclass, field
from pathlib import Path

Measures = dict[str, float]


class Recorder:
    """Commands start with a program's name, and not its path, so that the file suits any machine."""

    def __init__(self, path: Path, wlno: str, options: dict[str, object]) -> None:
        self.path, self.cores = path, len(os.sched_getaffinity(0))
        self.programs = {"wlno": [wlno], "bench.py": [sys.executable, str(Path(__file__).with_name("bench.py"))]}
        processor = Path("/proc/cpuinfo").read_text().split("\n\n")[0]
        self.header = {
            "format_version": 1,
            "options": options,
            "cores": self.cores,
            "processor": dict(re.findall(r"(?m)^(model name|cpu family|model)\s*: (.*)$", processor)),
            "python": platform.python_version(),
            "wlno": subprocess.check_output([wlno, "version"], text=True).splitlines(),
        }
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(self.header) + "\n")

    def measure(self, command: list[str]) -> Measures:
        """The last line's JSON, or a Go benchmark's seconds. A command that fails has no measures."""
        words = [part for word in command for part in self.programs.get(word, [word])]
        done = subprocess.run(words, capture_output=True, text=True)
        print(*command, done.stdout.strip() or done.stderr[-300:], file=sys.stderr, flush=True)
        measures: Measures = {}
        if benchmark := re.search(r"([\d.]+) ns/op", done.stdout):
            measures = {"seconds": float(benchmark[1]) / 1e9}
        elif done.returncode == 0:
            measures = json.loads(done.stdout.splitlines()[-1])
        with self.path.open("a") as file:
            file.write(json.dumps({"command": " ".join(command), "measures": measures}) + "\n")
        return measures


class Playback:
    """Gives each command's measures in the order in which they were taken."""

    def __init__(self, path: Path) -> None:
        header, *lines = map(json.loads, path.read_text().splitlines())
        self.cores, self.options = int(header["cores"]), header["options"]
        self.measures: dict[str, deque[Measures]] = defaultdict(deque)
        for line in lines:
            self.measures[line["command"]].append(line["measures"])

    def measure(self, command: list[str]) -> Measures:
        return self.measures[" ".join(command)].popleft()


@dataclass
class Contender:
    source: Recorder | Playback
    name: str
    command: list[str]
    rounds: list[Measures] = field(default_factory=list)

    def run(self) -> None:
        self.rounds.append(self.source.measure(self.command))

    def best(self, measure: str) -> float:
        return min((r[measure] for r in self.rounds if measure in r), default=float("inf"))
