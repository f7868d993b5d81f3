"""``xunmix info``: what a scene holds, without reading its pixels."""

from argparse import Namespace

from xunmix._cli.scene import open_scene


def info(options: Namespace) -> None:
    cube, _ = open_scene(options.scene, options)
    print(f"{'Scene:':16}{options.scene}\n{cube.unmix.describe()}")
