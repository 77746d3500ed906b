"""Fails if a program written against a released Rust API could stop compiling.

Rustdoc's JSON is turned into one line for each promise that the API makes: that an item has this
path and this type, that a type has this trait, that an enum has no other variants, that a trait
asks for no other methods. Every line of released-api.txt must still be there. With --release, today's
lines are added to that file.
"""

import json
import os
import subprocess
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

Json = Any
CRATES = ["smc_core", "smc_kalman", "smc_models", "smc_analysis", "smc_bench"]
RELEASED = Path(__file__).with_name("released-api.txt")
# The compiler adds these, and no stable program can name them.
UNSTABLE = {"Freeze", "UnsafeUnpin", "StructuralPartialEq", "TrivialClone"}
# These serve the harness's stored files. They would show the hidden fields, and so are no promise.
SERDE = {"Serialize", "Deserialize"}


def tagged(value: Json) -> tuple[str, Json]:
    return (value, None) if isinstance(value, str) else next(iter(value.items()))


def joined(parts: Iterable[str], form: str = "{}", separator: str = ", ") -> str:
    text = separator.join(part for part in parts if part)
    return form.format(text) if text else ""


def path(value: Json) -> str:
    """By its last name, so that an item may move between private modules."""
    name = str(value["path"]).rpartition("::")[2]
    kind, arguments = tagged(value["args"] or "none")
    if kind == "parenthesized":
        return name + call(arguments["inputs"], arguments["output"])
    if kind != "angle_bracketed":
        return name
    bound = [f"{each['name']} = {written(tagged(each['binding'])[1])}" for each in arguments["constraints"]]
    return name + joined([*map(written, arguments["args"]), *bound], "<{}>")


def call(inputs: Iterable[Json], output: Json) -> str:
    return f"({joined(map(written, inputs))})" + (f" -> {written(output)}" if output else "")


def written(value: Json) -> str:
    """A type, a bound or a generic argument."""
    if isinstance(value, list):
        return joined(sorted(map(written, value)), separator=" + ")
    kind, inner = tagged(value)
    match kind:
        case "generic" | "primitive" | "lifetime" | "outlives":
            return str(inner)
        case "type" | "impl_trait" | "use":
            return {"type": "", "impl_trait": "impl ", "use": "use "}[kind] + written(inner)
        case "const":
            return str(inner["expr"])
        case "resolved_path":
            return path(inner)
        case "trait_bound":
            return ("?" if inner["modifier"] == "maybe" else "") + path(inner["trait"])
        case "dyn_trait":
            traits = [path(each["trait"]) for each in inner["traits"]]
            return "dyn " + joined([*traits, inner["lifetime"]], separator=" + ")
        case "borrowed_ref" | "raw_pointer":
            marks = joined([inner.get("lifetime"), "mut" * inner["is_mutable"]], "{} ", " ")
            return ("&" if kind == "borrowed_ref" else "*") + marks + written(inner["type"])
        case "tuple":
            return call(inner, None)
        case "slice":
            return f"[{written(inner)}]"
        case "array":
            return f"[{written(inner['type'])}; {inner['len']}]"
        case "function_pointer":
            return "fn" + call((each[1] for each in inner["sig"]["inputs"]), inner["sig"]["output"])
        case "qualified_path":
            return f"{written(inner['self_type'])}::{inner['name']}"
    raise SystemExit(f"{__file__} does not know rustdoc's `{kind}`; add it")


def generics(value: Json) -> str:
    def parameter(each: Json) -> str:
        inner = tagged(each["kind"])[1]
        bounds = joined([written(inner.get("bounds", []))], ": {}")
        return "" if inner.get("is_synthetic") else f"{each['name']}{bounds}"

    def predicate(each: Json) -> str:
        inner = tagged(each)[1]
        return f"{written(inner['type'])}: {written(inner['bounds'])}" if "bounds" in inner else str(inner)

    conditions = joined(map(predicate, value["where_predicates"]), " where {}")
    return joined([joined(map(parameter, value["params"])) + conditions], "<{}>")


def is_promised(implementation: Json) -> bool:
    trait = path(implementation["trait"]).partition("<")[0]
    return not (implementation["blanket_impl"] or implementation["is_negative"] or trait in UNSTABLE | SERDE)


class Crate:
    def __init__(self, description: Json) -> None:
        self.index: dict[str, Json] = description["index"]
        self.undocumented: list[str] = []
        self.root = self.index[str(description["root"])]

    def items(self, ids: Iterable[int | None]) -> list[Json]:
        """Those that are public and not hidden."""
        return [self.index[str(each)] for each in ids if str(each) in self.index]

    def members(self, owner: str, ids: Iterable[int | None]) -> Iterator[str]:
        for item in self.items(ids):
            yield from self.promises(item, f"{owner}::{item['name']}")

    def fields(self, item: Json, name: str, layout: Json) -> Iterator[str]:
        kind, inner = tagged(layout)
        ids = (inner["fields"] if isinstance(inner, dict) else inner) or []
        yield from self.members(name, ids)
        is_hidden = None in ids or (isinstance(inner, dict) and inner["has_stripped_fields"])
        if not is_hidden and "non_exhaustive" not in item["attrs"]:
            yield f"{name} is {kind} of only [{joined(sorted(each['name'] for each in self.items(ids)))}]"

    def implementations(self, name: str, ids: list[int]) -> Iterator[str]:
        for block in (item["inner"]["impl"] for item in self.items(ids)):
            if block["trait"] is None:
                yield from self.members(name + generics(block["generics"]), block["items"])
            elif is_promised(block):
                head = f"impl{generics(block['generics'])} {path(block['trait'])} for {written(block['for'])}"
                types = [each for each in self.items(block["items"]) if "assoc_type" in each["inner"]]
                yield head
                yield from self.members(head, [each["id"] for each in types])

    def promises(self, item: Json, name: str) -> Iterator[str]:
        kind, inner = tagged(item["inner"])
        head = f"{kind} {name}"
        if not item["docs"] and kind not in ("use", "assoc_type") and not name.rpartition("::")[2].isdigit():
            self.undocumented.append(name)
        if isinstance(inner, dict) and "generics" in inner:
            head += generics(inner["generics"])
        match kind:
            case "module":
                yield from self.members(name, inner["items"])
            case "use":
                owner, targets = name.rpartition("::")[0], self.items([inner["id"]])
                yield from [] if targets else [f"use {owner}::{inner['name']}"]
                for target in targets:
                    yield from self.promises(target, owner if inner["is_glob"] else f"{owner}::{inner['name']}")
            case "function":
                signature = call((each[1] for each in inner["sig"]["inputs"]), inner["sig"]["output"])
                yield "unsafe " * inner["header"]["is_unsafe"] + head + signature
                yield from [f"{name} is const"] * inner["header"]["is_const"]
            case "struct" | "variant":
                yield head
                yield from self.fields(item, name, inner["kind"])
                yield from self.implementations(name, inner.get("impls", []))
            case "enum":
                yield head
                yield from self.members(name, inner["variants"])
                yield from self.implementations(name, inner["impls"])
                if "non_exhaustive" not in item["attrs"] and not inner["has_stripped_variants"]:
                    yield f"{name} has only [{joined(each['name'] for each in self.items(inner['variants']))}]"
            case "trait":
                members = [(each["name"], tagged(each["inner"])[1]) for each in self.items(inner["items"])]
                required = sorted(name for name, each in members if not (each.get("has_body") or each.get("value")))
                yield f"{head} asks only for [{joined([written(inner['bounds']), *required])}]"
                yield from [f"{name} is dyn-compatible"] * inner["is_dyn_compatible"]
                yield from self.members(name, inner["items"])
                yield from self.implementations(name, inner["implementations"])
            case "struct_field":
                yield f"{head}: {written(inner)}"
            case "constant" | "static" | "assoc_const" | "type_alias" | "assoc_type":
                yield f"{head}: {written(inner['type'] or inner['bounds'])}"
            case "macro":
                yield head
            case _:
                raise SystemExit(f"{__file__} does not know rustdoc's `{kind}`; add it")


def read(files: Iterable[Path]) -> set[str]:
    crates = [Crate(json.loads(file.read_text())) for file in files]
    lines = {line for crate in crates for line in crate.promises(crate.root, crate.root["name"])}
    if undocumented := [name for crate in crates for name in crate.undocumented]:
        raise SystemExit("\n  ".join(["These are public. Document them, or hide them:", *undocumented]))
    return lines


def describe(workspace: Path) -> list[Path]:
    # Only rustdoc is let into unstable options, so that cargo rebuilds nothing.
    target = Path(os.environ.get("CARGO_TARGET_DIR", workspace / "target"))
    rustdoc = target / "rustdoc-json"
    target.mkdir(exist_ok=True)
    rustdoc.write_text('#!/bin/sh\nRUSTC_BOOTSTRAP=1 exec rustdoc "$@"\n')
    rustdoc.chmod(0o755)
    settings = {"RUSTDOC": str(rustdoc), "RUSTDOCFLAGS": "-Z unstable-options --output-format json"}
    subprocess.run(
        ["cargo", "doc", "--quiet", "--no-deps", "--lib"], cwd=workspace, env=os.environ | settings, check=True
    )
    return [target / "doc" / f"{crate}.json" for crate in CRATES]


def main() -> None:
    released, today = set(RELEASED.read_text().splitlines()), read(describe(RELEASED.resolve().parent.parent))
    if broken := sorted(released - today):
        raise SystemExit("\n  ".join(["These no longer hold:", *broken]))
    if sys.argv[1:] == ["--release"]:
        RELEASED.write_text("".join(f"{line}\n" for line in sorted(today)))
    print(f"All {len(released)} released promises hold; {len(today - released)} are new.")


if __name__ == "__main__":
    main()
