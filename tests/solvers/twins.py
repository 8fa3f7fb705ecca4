"""The two staggered-grid schemes as a textbook has them: whole arrays of plain numpy, in double precision.

They share no code with the compiled kernels, which test_kernel_twins.py holds to them. Arrays are (nz, nx) and in the
model's units: stresses are over density times speed, so every space derivative is multiplied by that speed.
"""

import numpy as np

Z, X = 0, 1  # the axes of an array
FIELDS = ("vx", "sxx", "sxz", "vz", "szz")
# Whether each field lies half a cell on from the nodes, along z and along x.
IS_HALF = {"vx": (False, True), "sxx": (False, False), "sxz": (True, True), "vz": (True, False), "szz": (False, False)}
# Along each axis, the stress whose derivative drives each velocity.
STRESS_OF = {X: {"vx": "sxx", "vz": "sxz"}, Z: {"vx": "sxz", "vz": "szz"}}
Z_PARTNER = {"vx": "sxz", "sxz": "vx", "vz": "szz", "szz": "vz"}
THIRD = (-3 / 8, 1 / 8)  # an eighth of the staggered third difference


def shifted(f, cells, axis):
    """f at so many cells ahead, with zeros beyond the grid."""
    index = np.arange(f.shape[axis]) + cells
    inside = np.expand_dims((index >= 0) & (index < f.shape[axis]), 1 - axis)
    return np.where(inside, f.take(index, axis, mode="clip"), 0)


def staggered(f, weights, axis, on, sign=-1):
    """A difference half a cell `on` from the samples, or else half a cell back. With `sign` +1, an interpolation."""
    ahead = 1 if on else 0
    return sum(
        w * (shifted(f, ahead + p, axis) + sign * shifted(f, ahead - 1 - p, axis)) for p, w in enumerate(weights)
    )


def read(fields, stencils):
    """Each probe's weighted sum over its window."""
    return np.array([np.sum(fields[name][window] * weights) for name, window, weights in windows(stencils)])


def windows(stencils):
    for field, row, column, along_z, along_x in zip(*stencils, strict=True):
        yield FIELDS[field], np.s_[row : row + len(along_z), column : column + len(along_x)], np.outer(along_z, along_x)


class Twin:
    """What both schemes share: the equations of a generalised standard linear solid, and the absorbing layers.

    SH is P-SV with no vz: every property that a model lacks is zero.
    """

    def __init__(self, model, dt, means, profile, patches, source):
        physics, grid = model.physics, model.layout.grid
        self.dt, self.means, self.patches, self.source = dt, {X: means[0], Z: means[1]}, patches, source
        self.axes, self.speed, self.profile = {X: grid.x, Z: grid.z}, model.layout.speed, profile
        self.psv, self.mechanisms = physics.psv, range(physics.mechanisms)
        self.properties = {
            name: model.part(name).astype(float) for name in physics.buoyancies() + physics.stiffnesses()
        }
        heights = np.array(grid.z.heights or [1.0] * grid.z.size)[:, None]
        self.heights = (
            heights,
            (heights + np.vstack([heights[1:], heights[-1:]])) / 2,
        )  # on the nodes, and between
        self.zero = np.zeros((grid.z.size, grid.x.size))
        memory = [f"{name}.{m}" for m in self.mechanisms for name in ("rxx", "rzz", "rxz", "rc")] + ["rbulk"]
        self.state = dict.fromkeys([*FIELDS, *memory], self.zero)
        self.impedance = {axis: self.least_impedance(axis) for axis in (X, Z)}

    def __getitem__(self, name):
        return self.properties.get(name, self.zero)

    def difference(self, f, axis, on):
        """The scheme's derivative per cell."""
        raise NotImplementedError

    def viscous_stress(self, velocity, axis, on):
        third = staggered(velocity, THIRD, axis, on)
        return self.absorbing(axis, on)[1] * self.impedance[axis] * third

    def absorbing(self, axis, half):
        """The stretch and the viscosity along an axis, on the nodes or `half` a cell on."""
        log_stretch, stretch_power, viscosity, viscosity_power, fading = self.profile
        size, (low, high) = self.axes[axis].size, self.axes[axis].sponges
        position = np.arange(size) + (0.5 if half else 0)
        depth = np.interp(position, [0, low, size - 1 - high, size - 1], [1 if low else 0, 0, 0, 1])
        depth = np.expand_dims(depth, 1 - axis)
        stretch = np.exp(-log_stretch * depth**stretch_power)
        return stretch, viscosity * depth**viscosity_power * stretch**fading

    def least_impedance(self, axis):
        """On each half of an axis, the least across the absorbing layer at that end."""
        stiffness = np.maximum(self["c11"], self["c33" if self.psv else "c55"])
        impedance = np.sqrt(stiffness / np.maximum(self["bx"], self["bz"]))
        size, (low, high) = self.axes[axis].size, self.axes[axis].sponges
        ends = (impedance.take(nodes, axis).min(axis, keepdims=True) for nodes in (range(low or 1), range(-high, 0)))
        return np.where(np.expand_dims(np.arange(size) < size / 2, 1 - axis), *ends)

    def derivative(self, state, name, axis, source):
        """Of one field, with its patches and absorbing layers. `source` has a value for each stencil."""
        on = not IS_HALF[name][axis]
        value = self.difference(state[name], axis, on)
        for patch in self.patches if axis == Z else ():
            if name == FIELDS[patch.field]:
                value[patch.rows] += patch.added @ state[name][patch.field_rows]
            elif name == Z_PARTNER[FIELDS[patch.field]]:
                value[patch.field_rows] -= patch.added.T @ state[name][patch.rows]
        for velocity, stress in STRESS_OF[axis].items():
            if name == stress:
                value += staggered(self.viscous_stress(state[velocity], axis, not on), THIRD, axis, on)
        injected = self.zero.copy()
        for amount, (driven, window, weights) in zip(source, windows(self.source), strict=True):
            if (axis, name) == ((X, "vx") if driven == "sxx" else (Z, Z_PARTNER[driven])):
                injected[window] += amount * weights / self.dt
        stretch = self.absorbing(axis, on)[0] / (self.heights[on] if axis == Z else 1)
        return stretch * value * self.speed / self.axes[axis].spacing + injected * (
            stretch if self.stretches_source and axis == Z else 1
        )

    def interpolated(self, f, on):
        """From the normal nodes `on` to the shear nodes, or back."""
        return staggered(staggered(f, self.means[X], X, on, sign=1), self.means[Z], Z, on, sign=1)

    def accelerations(self, state, source):
        """Newton's law."""
        return {
            v: self[b] * sum(self.derivative(state, STRESS_OF[axis][v], axis, source) for axis in (X, Z))
            for v, b in (("vx", "bx"), ("vz", "bz"))
        }

    def strain_rates(self, state, source):
        """exx and ezz, the shear strain rate at its own nodes, and that times root55 at the normal nodes."""
        exx, ezz = self.derivative(state, "vx", X, source), self.derivative(state, "vz", Z, source)
        shear = self.derivative(state, "vx", Z, source) + self.derivative(state, "vz", X, source)
        return exx, ezz, shear, self.interpolated(self["root55"] * shear, on=False)

    def stress_rates(self, strains, memory):
        """Hooke's law, less the memory variables."""
        exx, ezz, shear, g = strains
        rxx, rzz, rxz, rc = (sum(memory[f"{r}.{m}"] for m in self.mechanisms) for r in ("rxx", "rzz", "rxz", "rc"))
        at_normal = self.heights[0] * (self["c15"] * exx + self["c35"] * ezz - rc)
        from_normal = self.interpolated(at_normal, on=True) / self.heights[1]
        return {
            "sxx": self["c11"] * exx + self["c13"] * ezz + self["c15"] * g - rxx - memory["rbulk"],
            "szz": self["c13"] * exx + self["c33"] * ezz + self["c35"] * g - rzz - memory["rbulk"],
            "sxz": self["c55"] * shear - rxz + self["root55"] * from_normal,
        }

    def relaxations(self, strains):
        """Each memory variable r with the rate and the target of its equation, dr/dt = rate (target - r)."""
        exx, ezz, shear, g = strains
        yield "rbulk", self["bulk_rate"], self["bulk"] * (exx + ezz)
        for m in self.mechanisms:
            d11, d13, d33, d55, d15, d35 = (self[f"d{term}.{m}"] for term in (11, 13, 33, 55, 15, 35))
            yield f"rxx.{m}", self[f"normal_rate.{m}"], d11 * exx + d13 * ezz + d15 * g
            yield f"rzz.{m}", self[f"normal_rate.{m}"], d13 * exx + d33 * ezz + d35 * g
            yield f"rc.{m}", self[f"normal_rate.{m}"], d15 * exx + d35 * ezz
            yield f"rxz.{m}", self[f"shear_rate.{m}"], d55 * shear


class Leapfrog(Twin):
    """Staggered finite differences with leapfrog steps, and the trapezoid rule for the memory variables."""

    stretches_source = True

    def __init__(self, differences, *arguments):
        super().__init__(*arguments)
        self.weights = {X: differences[0], Z: differences[1]}

    def difference(self, f, axis, on):
        return staggered(f, self.weights[axis], axis, on)

    def step(self, source):
        state, dt = self.state, self.dt
        strains, middle = self.strain_rates(state, source), {}
        for name, rate, target in self.relaxations(strains):
            after = ((1 - rate * dt / 2) * state[name] + rate * dt * target) / (1 + rate * dt / 2)
            middle[name], state[name] = (state[name] + after) / 2, after
        for name, change in self.stress_rates(strains, middle).items():
            state[name] = state[name] + dt * change
        for name, change in self.accelerations(state, source).items():
            state[name] = state[name] + dt * change


class RungeKutta(Twin):
    """Staggered Fourier derivatives with classical fourth-order Runge-Kutta steps."""

    stretches_source = False

    def difference(self, f, axis, on):
        k = np.expand_dims(2 * np.pi * np.fft.fftfreq(f.shape[axis]), 1 - axis)
        return np.fft.ifft(1j * k * np.exp(1j * k * (0.5 if on else -0.5)) * np.fft.fft(f, axis=axis), axis=axis).real

    def viscous_stress(self, velocity, axis, on):
        """Only where all four nodes of the third difference are on the grid."""
        nodes_used = staggered(np.ones_like(velocity), (1, 1), axis, on, sign=1)
        return np.where(nodes_used == 4, super().viscous_stress(velocity, axis, on), 0)

    def rates(self, state, source):
        strains = self.strain_rates(state, source)
        memory = {name: rate * (target - state[name]) for name, rate, target in self.relaxations(strains)}
        return self.accelerations(state, source) | self.stress_rates(strains, state) | memory

    def step(self, start, middle, end):
        """With the source at these three times of the step."""
        u, dt = self.state, self.dt
        k1 = self.rates(u, start)
        k2 = self.rates({name: u[name] + dt / 2 * k1[name] for name in u}, middle)
        k3 = self.rates({name: u[name] + dt / 2 * k2[name] for name in u}, middle)
        k4 = self.rates({name: u[name] + dt * k3[name] for name in u}, end)
        self.state = {name: u[name] + dt / 6 * (k1[name] + 2 * k2[name] + 2 * k3[name] + k4[name]) for name in u}
