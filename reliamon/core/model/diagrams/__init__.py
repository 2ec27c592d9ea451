"""Solves blocks, fault trees and networks exactly, with binary decision diagrams where they need one.

`modules` splits a model's parts into independent steps. A plain vote is a `Count`. A module with shared
members is compiled to a `Diagram`, by `compiler` in a variable order from `ordering`. `Logic` holds the
steps, and evaluates them from the inputs up. `importance` and `cuts` read importance measures and minimal cut
sets from it. For a diagram, `families` finds those sets, `unions` joins them for Fussell-Vesely importance,
and `reading` brings what oxidd has built into arrays.
"""
