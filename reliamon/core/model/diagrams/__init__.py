"""Blocks, fault trees and networks, solved as decision diagrams."""
