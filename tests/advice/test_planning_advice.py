import pytest


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("contour --r lin:0.1:2:20 -o a.png", "--alpha lin:0.1:2:50"),
        ("contour -o a.png", "--r lin:0.1:2:50 --alpha lin:0.1:2:50"),
        ("solve mfpt=20 --over r -o a.png", "--alpha lin:0.1:2:50"),
        ("solve mfpt=20", "--over r"),
        ("solve", "rtp solve 'mfpt = 20' --over r"),
        ("solve mfpt=20*D --over D", "--within 0.1:10"),
        ("solve mfpt=20 --over mu --threshold fixed", "--threshold poisson"),
    ],
)
def test_the_advice_works(follow, line, advice):
    follow(line, advice)
