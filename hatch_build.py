"""Put the workflow and the examples into the wheel, where `gridtail.project` finds them."""

from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

PROJECT = ("Snakefile", "environment.yml", "workflow", "config", "profiles", "resources")


class PackageTheProject(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        # An editable install uses the checkout's own. A force-include table would give it a stale copy too.
        if version != "editable":
            build_data["force_include"] |= {name: f"gridtail/_project/{name}" for name in PROJECT}
