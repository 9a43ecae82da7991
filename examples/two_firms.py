"""Two firms share a capacity. Run this file, or `gnep solve examples/two_firms.py`."""

import sympy as sp

from gnep_toolkit import Game

x, y = sp.symbols("x y")
game = Game()
game.add_player("north", x, minimize=(x - 1) ** 2, lower=0)
game.add_player("south", y, minimize=(y - 0.5) ** 2, lower=0)
game.add_shared(x + y <= 1, name="capacity")

if __name__ == "__main__":
    print(game.solve())
