"""Drives `lode serve` from Python:  python3 client.py PROGRAM FUNCTION"""

import itertools
import json
import subprocess
import sys

server = subprocess.Popen(["lode", "serve"], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
ids = itertools.count(1)


def receive():
    length = int(server.stdout.readline().split(b":")[1])
    server.stdout.readline()
    return json.loads(server.stdout.read(length))


def call(method, **params):
    body = json.dumps({"jsonrpc": "2.0", "id": next(ids), "method": method, "params": params}).encode()
    server.stdin.write(b"Content-Length: %d\r\n\r\n%s" % (len(body), body))
    server.stdin.flush()
    while "id" not in (message := receive()):
        if message["method"] == "output":
            print(message["params"]["text"], end="")
    if "error" in message:
        sys.exit(message["error"]["message"])
    return message["result"]


call("launch", program=sys.argv[1])
call("addBreakpoint", location=sys.argv[2])
while (stop := call("continue"))["reason"] == "breakpoint":
    arguments = ", ".join(f"{each['name']}={each['text']}" for each in call("variables")["arguments"])
    print(f"{stop['frame']['name']}({arguments})")
print("exit code", stop.get("exitCode"))
server.stdin.close()
server.wait()
