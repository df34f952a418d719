import textwrap

import pytest

UNIFORM = '<random low="0" high="1"/>'


@pytest.fixture
def space_of(load):
    """The space of a model whose run() is `body`. x and z are uniform unless given."""

    def space_of(body, **values):
        values = {"x": UNIFORM, "z": UNIFORM} | values
        properties = "".join(
            f'<property name="{name}">{given}</property>'
            if given.startswith("<")
            else f'<property name="{name}" values="{given}"/>'
            for name, given in values.items()
        )
        names = ", ".join(values)
        model = f"class Model:\n    def __init__(self, rng, {names}):\n        self.given = rng, {names}\n"
        model += f"    def run(self):\n        rng, {names} = self.given\n"
        model += textwrap.indent(textwrap.dedent(body), " " * 8)
        bean = f'<bean id="m" class="model.Model"><property name="rng"><rng/></property>{properties}</bean>'
        return load(bean, model).space()

    return space_of
