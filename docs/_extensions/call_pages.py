"""Writes a reference page for every public call from its docstring, into `docs/generated`.

Autodoc would show the accessors under their private classes. Here a method has one page, with
both of the forms that a user types: `cube.unmix.vca` and `xunmix.methods.vca`.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from textwrap import indent
from types import ModuleType

from docutils.nodes import Element
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.ext.napoleon import NumpyDocstring
from sphinx.util import logging
from sphinx.util.inspect import stringify_signature

import xunmix

# The methods whose names on the accessor differ from their names as functions.
_ACCESSOR_NAMES = {"auto": "cube.unmix", "explore_result": "result.unmix.explore"}
# Where a short name in See Also may be.
_NAMESPACES = ("xunmix.methods", "xunmix", "xunmix.datasets", "xunmix.simulate")


@dataclass(frozen=True)
class Call:
    """A public function, and its name on the accessor if it has one."""

    function: Callable[..., object]
    name: str
    accessor_name: str = ""

    @property
    def title(self) -> str:
        return self.accessor_name or self.name

    @property
    def docstring(self) -> str:
        return inspect.getdoc(self.function) or ""

    def signatures(self) -> list[str]:
        signature = inspect.signature(self.function)
        forms = {self.name: signature}
        if self.accessor_name:
            _, *rest = signature.parameters.values()
            forms = {self.accessor_name: signature.replace(parameters=rest)} | forms
        return [
            name + stringify_signature(form, show_annotation=False) for name, form in forms.items()
        ]


@dataclass(frozen=True)
class Group:
    """The calls that one page lists."""

    page: str
    title: str
    introduction: str
    calls: list[Call]


def functions_of(module: ModuleType) -> list[Call]:
    members = {name: getattr(module, name) for name in sorted(module.__all__)}
    return [
        Call(member, f"{module.__name__}.{name}")
        for name, member in members.items()
        if inspect.isfunction(member)
    ]


def on_the_accessor(call: Call) -> Call:
    name = call.name.removeprefix("xunmix.methods.")
    first = next(iter(inspect.signature(call.function).parameters))
    owner = "cube" if first == "cube" else "result"
    return Call(call.function, call.name, _ACCESSOR_NAMES.get(name, f"{owner}.unmix.{name}"))


def groups() -> list[Group]:
    methods = sorted(map(on_the_accessor, functions_of(xunmix.methods)), key=lambda c: c.title)
    on_cube = [call for call in methods if call.title.startswith("cube")]
    on_result = [call for call in methods if call not in on_cube]
    forms = "Each of these is also a function of ``xunmix.methods``, which takes the {} first."
    files = "These functions open, join and save files, and prepare spectra."
    datasets, simulate = xunmix.datasets, xunmix.simulate
    return [
        Group("cube", "Methods of a cube", forms.format("cube"), on_cube),
        Group("result", "Methods of a result", forms.format("result"), on_result),
        Group("files", "Files and spectra", files, functions_of(xunmix)),
        Group("datasets", "Public data", datasets.__doc__ or "", functions_of(datasets)),
        Group("simulate", "Simulated scenes", simulate.__doc__ or "", functions_of(simulate)),
    ]


def heading(title: str) -> str:
    return f"{title}\n{'=' * len(title)}\n\n"


def call_page(app: Sphinx, call: Call) -> str:
    directive = ".. py:function:: "
    signatures = f"\n{' ' * len(directive)}".join(call.signatures())
    body = indent(str(NumpyDocstring(call.docstring, app.config)), "   ")
    return f"{heading(call.title)}{directive}{signatures}\n\n{body}\n"


def group_page(group: Group) -> str:
    lines = [heading(group.title) + group.introduction, "", ".. list-table::", ""]
    for call in group.calls:
        summary = " ".join(call.docstring.partition("\n\n")[0].split())
        lines += [f"   * - :py:obj:`{call.title}`", f"     - {summary}"]
    lines += ["", ".. toctree::", "   :hidden:", ""]
    lines += [f"   {call.title.removeprefix('xunmix.')} <{call.name}>" for call in group.calls]
    return "\n".join(lines) + "\n"


def write_pages(app: Sphinx) -> None:
    folder = Path(app.confdir) / "generated"
    folder.mkdir(exist_ok=True)
    pages = {}
    for group in groups():
        pages[folder / f"{group.page}.rst"] = group_page(group)
        pages |= {folder / f"{call.name}.rst": call_page(app, call) for call in group.calls}
    for outdated in set(folder.glob("*.rst")) - set(pages):
        outdated.unlink()
    for path, text in pages.items():
        # Sphinx reads a page again whenever it has been written.
        if not path.exists() or path.read_text("utf-8") != text:
            path.write_text(text, "utf-8")


def list_groups(app: Sphinx, page: str, source: list[str]) -> None:
    if page == "docs/reference":
        links = [f"- [{group.title}](generated/{group.page}.rst)" for group in groups()]
        source[0] = source[0].replace("<!-- pages from docstrings -->", "\n".join(links))


def resolve_short_name(
    app: Sphinx, env: BuildEnvironment, node: pending_xref, text: Element
) -> Element | None:
    """Link a name in See Also to its page, and warn if there is no such call."""
    if (node.get("refdomain"), node["reftype"]) != ("py", "obj"):
        return None
    target, python = node["reftarget"], env.get_domain("py")
    documented = env.domaindata["py"]["objects"]
    own_namespace = Path(node["refdoc"]).name.rpartition(".")[0]
    for name in (f"{namespace}.{target}" for namespace in (own_namespace, *_NAMESPACES)):
        if name in documented:
            return python.resolve_xref(env, node["refdoc"], app.builder, "obj", name, node, text)
    if "." not in target or target.startswith(("xunmix.", "cube.", "result.")):
        logging.getLogger(__name__).warning(f"{target} is not a public call", location=node)
    return None


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("builder-inited", write_pages)
    app.connect("source-read", list_groups, priority=400)  # Before the menu reads the list.
    app.connect("missing-reference", resolve_short_name)
    return {"parallel_read_safe": True}
