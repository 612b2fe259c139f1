"""Runs each line of its input, code as a JSON string, and prints the code's `value` or its error as JSON."""

import ast
import asyncio
import inspect
import json
import sys

import aioesphomeapi
import serialx


async def main():
    names = {"asyncio": asyncio, "serialx": serialx, "aioesphomeapi": aioesphomeapi}
    print("ready")
    while line := await asyncio.to_thread(sys.stdin.readline):
        names["value"] = None
        try:
            result = eval(compile(json.loads(line), "test", "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT), names)
            if inspect.iscoroutine(result):
                await asyncio.wait_for(result, 50)
            print(json.dumps(names["value"]))
        except Exception as error:
            print(json.dumps(f"{type(error).__name__}: {error}"))


asyncio.run(main())
