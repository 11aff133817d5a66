"""One file for each screen, listed in the order of the page's menu."""

from bayesage.app.screens import data, experience, life, life_test, sheet, start, storage, warranty

SCREENS = {one.SCREEN.name: one.SCREEN for one in (start, data, sheet, life, life_test, warranty, storage, experience)}
