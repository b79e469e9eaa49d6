import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import threading
from http.server import ThreadingHTTPServer
from pathlib import Path

from provider import TURNS, USAGE, Provider, results

ROOT, SCRATCH, TOOLS, URL = (os.environ[name] for name in ["ROOT", "SCRATCH", "TOOLS", "GATE_URL"])
LINES = re.findall(r"```bash\n(.*?)\n```", Path(ROOT, "docs/recipes/agents.md").read_text(), re.DOTALL)


def tollgate(*arguments):
    return subprocess.check_output([os.environ["TOLLGATE"], *arguments, "--data", os.environ["GATE_DATA"]], text=True)


def try_agent(agent, provider):
    token = json.loads(tollgate("token", "create", "--kind", "client", "--new-tenant", agent, "--role", "engineer"))
    home = Path(tempfile.mkdtemp(dir=SCRATCH))
    work = home / "work"
    subprocess.run(["git", "init", "--quiet", work], check=True)
    (work / "notes.txt").write_text("Buy marmalade.\n")
    provider.file, provider.overloads, provider.answered = str(work / "notes.txt"), {1: "status", 2: "event"}, []
    path = [f"{TOOLS}/agent-{agent}/node_modules/.bin", os.path.dirname(shutil.which("node")), "/usr/bin", "/bin"]
    variables = {"PATH": ":".join(path), "HOME": str(home), "TOLLGATE_URL": URL, "TOLLGATE_KEY": token["raw_token"]}
    [line] = [line for line in LINES if re.search(rf"(^| ){agent} ", line)]
    ran = subprocess.run(
        ["bash", "-c", line], cwd=work, env=variables, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=240, check=False
    )
    assert ran.returncode == 0 and "All read." in ran.stdout, f"{ran.stdout}\n{ran.stderr}"
    longest = max((results(request) for request in provider.answered), key=len)
    assert len(longest) == TURNS and "marmalade" in json.dumps(longest), longest
    assert not provider.overloads

    [usage] = json.loads(tollgate("usage", "--caller", str(token["id"]), "--format", "json"))["items"]
    calls = len(provider.answered)
    assert (usage["calls"], usage["output_tokens"], usage["estimated_cost"]) == (calls, calls * USAGE["output_tokens"], "0"), usage
    print(f"ok: {agent} made {calls} calls for ${usage['cost']}, through two overloads")


server = ThreadingHTTPServer(("127.0.0.1", 4010), Provider)
threading.Thread(target=server.serve_forever, daemon=True).start()
for name in sys.argv[1:]:
    try_agent(name, server)
