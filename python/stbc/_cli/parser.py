# SPDX-License-Identifier: GPL-3.0-or-later
"""A parser whose errors are one line, with a suggestion for what was mistyped."""
import argparse
import difflib
import re
from typing import Iterable, List, NoReturn, Sequence


def suggestion(word: str, known: Iterable[str]) -> str:
    """Empty if nothing is near."""
    names = {name.lstrip("-"): name for name in known}
    bare = word.lstrip("-").lower().replace("_", "-")
    near = [bare] if bare in names else [name for name in names if len(bare) > 1 and name.startswith(bare)]
    near = near or difflib.get_close_matches(bare, names, 2, 0.65)
    return f"; did you mean {' or '.join(names[name] for name in near[:3])}?" if near else ""


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(
            2, f"{self.prog}: {message}{'' if message.endswith('?') else f'. See {self.prog} --help'}\n")

    def flags(self) -> List[str]:
        return [flag for action in self._actions for flag in action.option_strings]

    def refuse_unknown_flags(self, words: Sequence[str], others: Sequence["Parser"]) -> None:
        """Before parsing, which would report a mistyped flag as a missing one."""
        for word in words[:words.index("--") if "--" in words else None]:
            flag = word.partition("=")[0]
            is_known = flag in self.flags() or flag[:2] in self.flags()  # as in -oFILE
            if re.fullmatch(r"--?[A-Za-z][\w-]*", flag) and not is_known:
                owners = ", ".join(other.prog.split()[-1] for other in others if flag in other.flags())
                self.error(f"there is no flag {flag}" + (f" in this command, only in {owners}" if owners
                                                         else "")
                           + suggestion(flag, self.flags()))
