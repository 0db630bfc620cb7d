"""Mappings and layouts whose ladders route well on a device. Private."""
