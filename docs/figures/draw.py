"""Draw the manual's pictures, from generated or bundled data: python docs/figures/draw.py."""

import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.signal import lfilter
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from statsmodels.datasets import elnino

import parnoise as pn
from parnoise import plots

CASE = pn.PARProcess([[0.6, -0.8], [-0.9, 1.4], [-0.5, 0.7]], noise_variance=0.8)
BLUE, RED, GREY = "#0072B2", "#D55E00", "#8C8C8C"
DAYS = pd.date_range("2020-01-01", periods=2000)


def sea() -> pd.Series:
    table = elnino.load_pandas().data.set_index("YEAR")
    months = pd.date_range(f"{table.index[0]:.0f}-01", periods=table.size, freq="MS")
    return pd.Series(table.to_numpy().ravel(), months, name="sea temperature (°C)")


def denoised(fig: Figure) -> None:
    hours = pd.date_range("2024-03-01", periods=24 * 90, freq="h")
    process = pn.PARProcess([[1.7, -0.74]], innovation_variance=0.6, noise_variance=25)
    values, signal = process.simulate(len(hours), random_state=0, return_signal=True)
    day = 40 + 6 * np.sin(2 * np.pi * hours.hour.to_numpy() / 24)
    model = pn.AutoPAR().fit(pd.Series(day + values, hours, name="reading"))
    ax = plots.plot_denoised(model, last=168, ax=fig.subplots())
    (line,) = ax.plot(hours[-168:], (day + signal)[-168:], "--", color=RED, linewidth=1)
    ax.add_artist(ax.get_legend())
    ax.legend(
        [line],
        ["the true signal"],
        loc="lower right",
        bbox_to_anchor=(1, 0.97),
        frameon=False,
        fontsize="small",
    )


def limit(fig: Figure) -> None:
    hours = pd.date_range("2024-03-01", periods=24 * 60, freq="h")
    logs = 3.7 + pn.PARProcess([[0.95]], 0.02).simulate(len(hours), random_state=0)
    pm10 = pd.Series(np.exp(logs), hours, name="PM10")
    pm10["2024-04-10 06:00":"2024-04-10 17:00"] = np.nan
    model = pn.AutoPAR(boxcox=0).fit(pm10)
    fig.set_size_inches(9, 5.5)
    top, bottom = fig.subplots(2, height_ratios=[3, 2])
    plots.plot_forecast(model, 48, last=72, above=50, ax=top)
    means = model.simulate(48, random_state=0).iloc[:24].mean()  # the paths of the page's example
    bottom.hist(means, 40, color=BLUE)
    bottom.axvline(50, color=RED, linestyle="--", linewidth=1)
    bottom.set(xlabel="tomorrow's mean", ylabel="paths")
    bottom.set_title(f"{(means > 50).mean():.0%} of the paths pass 50", loc="left")


def estimators(fig: Figure) -> None:
    left, right = fig.subplots(1, 2, width_ratios=[3, 2])
    series = CASE.simulate(240, n_series=1000, random_state=0)
    methods = pn.HOYW, pn.EIV, pn.EIVJoint, pn.ConstrainedLS, pn.ClassicalYW
    found = [method(3, 2).fit(series).coef_[:, 1, 1] for method in methods]
    left.boxplot(
        found,
        tick_labels=[m.__name__ for m in methods],
        showfliers=False,
        medianprops={"color": BLUE},
    )
    left.tick_params(axis="x", labelsize="small")
    left.axhline(1.4, color=RED, linestyle="--", linewidth=1)
    left.set(title="1000 noisy series; the truth is dashed", ylabel="estimate of one coefficient")
    sizes = [2, 3, 4, 6, 8, 12, 16, 24]
    for method, colour in zip(methods[:3:2], (RED, BLUE), strict=True):
        errors = [np.mean((method(3, 2, s=s).fit(series).coef_ - CASE.coef) ** 2) for s in sizes]
        right.plot(sizes, errors, "o-", color=colour, label=method.__name__)
    right.set(title="The effect of s", xlabel="s", ylabel="mean squared error", ylim=(0, 0.015))
    right.legend(frameon=False)


def test(fig: Figure) -> None:
    result = pn.NoiseTest(pn.EIVJoint(3, 2), random_state=0).fit(CASE.simulate(600, random_state=1))
    plots.plot_null_distribution(result, ax=fig.subplots())


def spectrum(fig: Figure) -> None:
    y = pd.Series(pn.PARProcess([[1.5, -0.6]], noise_variance=2).simulate(4000, random_state=0))
    plots.plot_spectrum(pn.AutoPAR(1).fit(y.rename("a noisy series")), ax=fig.subplots())


def averaging(fig: Figure) -> None:
    frequency, coef, average = np.linspace(0, 0.5, 200), 0.8, 0.27
    lag = np.exp(-2j * np.pi * frequency)
    signal, noise = abs((1 + average * lag) / (1 - coef * lag)) ** 2, average / coef
    pure = abs(1 - coef * lag) ** -2 * (1 + average**2 + noise * (1 + coef**2))
    ax = fig.subplots()
    ax.semilogy(frequency, signal + noise, color=GREY, linewidth=6, label="their sum")
    ax.plot(frequency, pure, "k--", linewidth=1, label="an AR(1) without noise")
    ax.plot(frequency, signal, color=BLUE, label="an averaged signal")
    ax.axhline(noise, color=RED, label="white noise")
    handles = ax.get_legend_handles_labels()[0]
    ax.legend(handles=handles[2:] + handles[:2], frameon=False)
    ax.set(xlabel="frequency (cycles per step)", ylabel="power", xlim=(0, 0.5))
    ax.spines[["top", "right"]].set_visible(False)


def cyclic(fig: Figure) -> None:
    rng, seconds = np.random.default_rng(0), np.arange(24_000) / 12_000
    strikes = rng.normal(0, 1 + np.cos(np.pi * 107.4 * seconds) ** 8)
    shake = pd.Series(strikes + 0.4 * np.cos(2 * np.pi * 150 * seconds))
    shake.attrs["sample_rate"] = 12_000
    plots.plot_cyclic_spectrum(shake, 60, 180, ax=fig.subplots())


def faults(fig: Figure) -> None:
    values = 40 * np.exp(pn.PARProcess([[0.7]], 0.1).simulate(730, random_state=0))
    y = pd.Series(values, DAYS[:730], name="PM10")
    y.iloc[100], y.iloc[300:320], y.iloc[500] = 2500, 35, -9999
    y.iloc[620:626] += [60, 150, 240, 190, 90, 30]
    plots.plot_faults(pn.FaultScreen(limits=(0, None)).fit(y), fig=fig)


def spikes(fig: Figure) -> None:
    y = pd.Series(pn.PARProcess([[0.95]], noise_variance=2).simulate(2000, random_state=0), DAYS)
    y.iloc[-50:] += 14 * 0.95 ** np.arange(50)
    y.iloc[[-130, -75]] += [30, -22]
    y.iloc[-110:-98] = np.nan
    plots.plot_denoised(pn.AutoPAR().fit(y), last=160, ax=fig.subplots())


def components(fig: Figure) -> None:
    fig.set_size_inches(9, 4.5)
    plots.plot_components(pn.AutoPAR().fit(sea()), last=240, fig=fig)


def air() -> np.ndarray:
    return 20 + pn.PARProcess([[0.9]]).simulate(2000, random_state=0)


def sensors(fig: Figure) -> None:
    rng = np.random.default_rng(1)
    X = pd.DataFrame({"a": rng.normal(air(), 1), "b": rng.normal(3 + 0.8 * air(), 0.5)}, DAYS)
    fig.set_size_inches(9, 6.5)
    plots.plot_sensors(pn.Collocation().fit(X), last=150, fig=fig)


def gaps(fig: Figure) -> None:
    local = pn.PARProcess([[0.8]], 0.05, 0.05).simulate(2000, n_series=3, random_state=2)
    truth = pd.DataFrame(air()[:, None] + local, DAYS, ["north", "east", "south"])
    X, ax = truth.copy(), fig.subplots()
    X.iloc[100:121, 0] = np.nan
    filled = pn.GapFiller().fit(X).fill(X)["north"].iloc[99:122]
    ax.plot(X["north"].iloc[75:145], color="0.2", linewidth=1, label="observed")
    ax.fill_between(
        filled.index, filled["lower"], filled["upper"], color="#d6e8f3", label="95% interval"
    )
    ax.plot(filled["mean"], color=BLUE, label="filled")
    ax.plot(truth["north"].iloc[100:121], ".", color=RED, label="the hidden readings")
    ax.set(xlabel="time", ylabel="north")
    ax.legend(frameon=False, ncols=4, loc="lower left", bbox_to_anchor=(0, 1))


def backtest(fig: Figure) -> None:
    fig.set_size_inches(9, 5.5)
    pn.backtest(pn.AutoPAR(), sea(), 12, 30).plot(fig=fig)


def period(fig: Figure) -> None:
    steps, (left, right) = np.arange(8000), fig.subplots(1, 2, sharey=True)
    shake = (1 + 0.6 * np.cos(2 * np.pi * steps / 37.3)) * np.random.default_rng(0).normal(
        size=8000
    )
    found = pn.find_period(shake, 20, 100)
    left.plot(steps[:1000] / 1000, shake[:1000], color=GREY, linewidth=0.5)
    left.set(title="As recorded", xlabel="seconds", ylabel="acceleration")
    right.plot(360 * (steps / found % 1), shake, ".", color=BLUE, markersize=1)
    right.set(title=f"Folded at {found:.2f} samples", xlabel="angle of the shaft (degrees)")


def cycle(fig: Figure) -> None:
    rng = np.random.default_rng(0)
    turns = np.cumsum(1 + 0.02 * np.sin(np.arange(8000) / 700)) / 37.3
    strikes = rng.normal(0, 0.5 + 0.6 * np.cos(np.pi * (turns - 0.25)) ** 8)
    signal = 2 * np.cos(6 * np.pi * turns) + lfilter([1], [1, -1.2, 0.7], strikes)
    X = pd.DataFrame({"shake": rng.normal(signal, 0.7)})
    X["turns"] = pn.track_phase(X["shake"], 37)
    fig.set_size_inches(9, 4.5)
    plots.plot_cycle(pn.AutoPAR(phase="turns").fit(X), fig=fig)


def file(fig: Figure) -> None:
    text = "Datum;Ahr;Lahn\n13.01.2024;1,5;7\n14.01.2024;2,25;8\n16.01.2024;3;6\n"
    with TemporaryDirectory() as folder:
        Path(folder, "flow.csv").write_text(text)
        frame = pn.read_series(Path(folder, "flow.csv"), ...)
    fig.set_size_inches(7, 1.8)
    for ax, title, body in zip(
        fig.subplots(1, 2), ("The file", "What is read"), (text, str(frame)), strict=True
    ):
        ax.text(0, 0.95, body, family="monospace", va="top")
        ax.set_title(title, loc="left")
        ax.set_axis_off()


def seasons(fig: Figure) -> None:
    days, ax = pd.date_range("2024-01-01", periods=700).delete([4, 5]), fig.subplots()
    y = pd.Series(pn.PARProcess([[0.8]]).simulate(len(days), random_state=0), days)
    dated, bare = (pn.ClassicalYW(7).fit(X).results_ for X in (y, y.to_numpy()))
    ax.plot(days[:16].day, dated.season_of(days[:16]), "o", color=BLUE, label="with dates")
    ax.plot(days[:16].day, bare.season_of(range(16)), "x", color=RED, label="as a bare array")
    ax.set_yticks(range(7), dated.season_names)
    ax.set(
        xlabel="day of January; the 5th and the 6th are skipped",
        ylabel="season",
        xticks=range(1, 19),
    )
    ax.legend(frameon=False, ncols=2, loc="lower left", bbox_to_anchor=(0, 1))


def search(fig: Figure) -> None:
    grid, ax = {"order": [2, 3, 4], "s": [4, 6, 8, 12, 16]}, fig.subplots()
    found = GridSearchCV(pn.EIVJoint(3), grid, cv=TimeSeriesSplit(5))
    scores = found.fit(CASE.simulate(900, random_state=0)).cv_results_["mean_test_score"]
    for order, row, colour in zip(
        grid["order"], scores.reshape(3, -1), (BLUE, RED, GREY), strict=True
    ):
        ax.plot(grid["s"], row, "o-", color=colour, label=f"order {order}")
    ax.set(xlabel="s", ylabel="score (higher is better)")
    ax.legend(frameon=False, ncols=3, loc="lower left", bbox_to_anchor=(0, 1))


def candidates(fig: Figure) -> None:
    model = pn.AutoPAR(periods=range(1, 7)).fit(CASE.simulate(1200, random_state=0))
    model.plot_candidates(top=8, ax=fig.subplots())


def overview(fig: Figure) -> None:
    fig.set_size_inches(12, 13)
    plots.plot_overview(
        pn.NoiseTest(pn.AutoPAR(), n_resamples="auto", random_state=0).fit(sea()), fig=fig
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", pn.InvalidModelWarning)  # some of 1000 short fits are explosive
    pictures = denoised, estimators, test, spectrum, spikes, components, sensors, gaps, backtest
    pictures += (
        averaging,
        cyclic,
        limit,
        faults,
        period,
        cycle,
        file,
        seasons,
        search,
        candidates,
        overview,
    )
    for draw in pictures:
        figure = Figure(figsize=(9, 3.3), layout="constrained")
        draw(figure)
        figure.savefig(Path(__file__).with_name(f"{draw.__name__}.png"), dpi=90)
