"""What no vehicle or tunnel can be, although each of its values is within bounds."""

from plant_server.config import PlantConfig

MEASURING_ERROR = 0.05  # a flat vehicle lies on the triangle's edge, so a measured one may lie a little beyond it


def impossibilities(plant: PlantConfig) -> list[str]:
    """A sentence for each, with the key and the rule."""
    vehicle, tunnel, found = plant.vehicle, plant.tunnel, []
    least, middle, most = sorted(vehicle.inertia_kg_m2)
    radius_m, span_m = vehicle.arm_m + vehicle.rotor_radius_m, 2 * vehicle.reach_m
    if most > (least + middle) * (1 + MEASURING_ERROR):
        found.append(
            f"vehicle.inertia_kg_m2 has {most:g}, but no rigid body has one moment of inertia over the sum of the "
            f"other two, here {least + middle:g}. Correct one of the three."
        )
    if most > (bound := vehicle.mass_kg * radius_m**2):
        found.append(
            f"vehicle.inertia_kg_m2 has {most:g}, but all of mass_kg at the rotors' tips, {radius_m:.3g} m out, would "
            f"give only {bound:.3g}. Check its unit, and mass_kg and arm_m."
        )
    for key, size_m, least_m, what in (
        ("width_m", tunnel.width_m, span_m, "across its rotors"),
        ("height_m", tunnel.height_m, span_m / 2, "high when it leans by 30°"),
    ):
        if size_m < least_m:
            found.append(
                f"tunnel.{key} is {size_m:g}, but the jet must cover the vehicle, which is {least_m:.3g} m {what}. "
                "Describe a larger fan array."
            )
    return found
