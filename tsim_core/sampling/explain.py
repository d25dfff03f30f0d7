"""A sampler's plan in words."""

from tsim_core.compiler.plan import ALWAYS, Component, Plan
from tsim_core.ir.tags import is_clifford_angle
from tsim_core.sampling.sampler import ShotSampler

_MOST_LISTED = 20


def explain(sampler: ShotSampler) -> str:
    plan, noise = sampler.plan, sampler.plan.noise
    gates = [_gates(component, plan) for component in plan.components]
    kept = sum(figures["rotations"] for figures in gates)
    quantum = sum(len(component.measured) for component in plan.components)
    coins = len(noise.coin_columns)
    faults = noise.flip_rates.sum() + noise.outcome_probabilities.sum()
    lines = [
        f"outputs: {plan.num_outputs}",
        f"rotations kept: {kept} of {plan.rotations_written}",
        f"direct bits: {plan.num_outputs - quantum - coins}",
        f"fair coins: {coins}",
        f"quantum bits: {quantum}",
        f"independent flips: {len(noise.flip_rates)}",
        f"joint channels: {len(noise.channel_starts) - 1}",
        f"faults per shot: {faults:.3g}",
        f"components: {len(plan.components)}",
    ]
    if any(component.script for component in plan.components):
        lines.append("the circuit runs step by step, as it is written")
    if sampler.lossy and sampler.lossy.masked:
        lines.append("rows and counts do without this plan: they come from masked frames")
    elif sampler.lossy:
        lines.append("shots in which no qubit leaves may take the plan of the circuit without loss")
    listed = zip(plan.components[:_MOST_LISTED], sampler.engines, strict=False)
    for index, (component, engine) in enumerate(listed):
        figures = {
            **gates[index],
            "quantum bits": len(component.measured),
            "key bits": component.key_bits,
            "engine": engine.name,
            **engine.describe(),
        }
        lines.append(
            f"  {index}: " + ", ".join(f"{name} {value}" for name, value in figures.items())
        )
    if len(plan.components) > _MOST_LISTED:
        lines.append(f"  and {len(plan.components) - _MOST_LISTED} more")
    return "\n".join(lines)


def _gates(component: Component, plan: Plan) -> dict[str, int]:
    if component.script:
        return {"rotations": plan.rotations_written}
    if not component.guards:
        return {"rotations": len(component.rotations)}
    cliffords = sum(is_clifford_angle(rotation.half_turns) for rotation in component.rotations)
    return {
        "rotations": len(component.rotations) - cliffords,
        "conditional gates": sum(guard != ALWAYS for guard in component.guards),
    }
