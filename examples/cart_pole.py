import math

from stridegraph.blocks import Array, Block, Continuous, Input, Output, Parameter


class CartPole(Block):
    """A cart on a rail, with a mass on a light pole. The angle is from upright."""

    force: float = Input("The push on the cart.", delayed=True)
    cart_kg: float = Parameter(1.0, "The cart's mass.", unit="kg", minimum=0.001)
    tip_kg: float = Parameter(0.1, "The mass at the tip.", unit="kg", minimum=0)
    length_m: float = Parameter(0.5, "The pole's length.", unit="m", minimum=0.001)
    start_rad: float = Parameter(0.0, "The angle at the start.", unit="rad")
    out: tuple[float, float, float, float] = Output("Position, speed, angle and its rate.")
    x: Array = Continuous()

    def prepare(self) -> None:
        self.x = [0, 0, self.start_rad, 0]

    def tick(self) -> None:
        self.out = (self.x[0], self.x[1], self.x[2], self.x[3])

    def derivative(self) -> None:
        sine, cosine, turning = math.sin(self.x[2]), math.cos(self.x[2]), self.x[3]
        push = self.force + self.tip_kg * sine * (self.length_m * turning * turning - 9.81 * cosine)
        self.x_rate[0] = self.x[1]
        self.x_rate[1] = push / (self.cart_kg + self.tip_kg * sine * sine)
        self.x_rate[2] = turning
        self.x_rate[3] = (9.81 * sine - self.x_rate[1] * cosine) / self.length_m
