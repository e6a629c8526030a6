import pytest

import mrspn


def edspn(mend, more=""):
    tag = mend.split()[0]
    return f"""<net netclass="eDSPN" xmlns="http://timenet.tu-ilmenau.de/schema/eDSPN">
      <place id="0.1" initialMarking="N"><label text="Up"/></place>
      <place id="0.10"><label text="Down"/></place>
      <exponentialTransition id="1" delay="mttf" serverType="InfiniteServer"><label text="fail"/>
      </exponentialTransition>
      <{mend} id="2"><label text="mend"/></{tag}>
      <arc fromNode="0.1" toNode="1"/><arc fromNode="1" toNode="0.10"/>
      <arc fromNode="0.10" toNode="2"/><arc fromNode="2" toNode="0.1"><inscription text="1"/></arc>
      <definition name="N" expression="1"/><definition name="mttf" expression="7.5"/>{more}
    </net>"""


@pytest.mark.parametrize(
    "mend",
    [
        'exponentialTransition delay="2.5"',
        'exponentialTransition delay="IF #Up = 0 AND NOT #Down /= 1 : 2.5 ELSE 1;"',
        'deterministicTransition delay="2.5" preemptionPolicy="PRS"',
        'generalTransition delay="UNIFORM(1.0,4.0);"',
    ],
)
def test_a_delay_is_a_mean(read, steady, mend):
    assert steady(read(edspn(mend)), "Up") == 0.75


def test_one_server_is_the_default(read, steady):
    net = read(edspn('exponentialTransition delay="7.5"'), N=2)  # 2, 1 and 0 are up with the weights 1, 2 and 2
    assert steady(net, "Up") == 0.8


def test_inhibitors_and_measures(read):
    texts = ["(#Up >= N)*4", "P{#Up > 0} + 2 * E{#Down};", "(#Up > 0)*(3/#Up)", "E{#Up} / E{#Down}", "#Gone"]
    more = "".join(f'<measure name="m{n}" expression="{text}"/>' for n, text in enumerate(texts))
    net = read(edspn('exponentialTransition delay="2.5"', more))
    result = mrspn.solve(net)
    assert {name: result[name].steady for name in net.measures} == pytest.approx({"m0": 3, "m1": 1.25, "m2": 2.25})
    assert "left out: m3 (it is no weighted sum of means), m4 ('Gone' is unknown)" in net.description
    limited = read(
        edspn("exponentialTransition", '<inhibit fromNode="0.10" toNode="1"><inscription text="N-3"/></inhibit>'), N=5
    )
    assert mrspn.inspect(limited).bounds["Down"] == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (edspn('generalTransition delay="WEIBULL(1,2);"'), ":6: generalTransition mend: .*'WEIBULL'"),
        (edspn('generalTransition delay="0.5*UNIFORM(1,2);"'), "generalTransition mend: of general delays"),
        (edspn('deterministicTransition preemptionPolicy="PRX"'), "mend: the preemptionPolicy 'PRX'"),
        (edspn("fluidTransition"), "fluidTransition 2: this kind of element"),
        ('<net netclass="SCPN"/>', "not 'SCPN'"),
    ],
    ids=range(5),
)
def test_refusals(read, text, message):
    with pytest.raises(mrspn.MrspnError, match=message):
        read(text)
