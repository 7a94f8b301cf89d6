# SPDX-License-Identifier: GPL-3.0-or-later
"""What each block computes, and its settings. test_scheduling.py has how they stream."""
import numpy as np
import pmt
import pytest
from gnuradio import blocks, fec, gr, stbc

import reference
from helpers import DETECTORS, connect, drain, feed, random_link, run, run_block, streams, tag, wait_for


def frames(seed, count, n, rx, data_matrices, snr_db):
    """Received frames [count, 1 + data_matrices, rx, n], built without the blocks."""
    link = random_link(seed, count * data_matrices, n, rx, snr_db)
    sent = np.insert(link.x.reshape(count, data_matrices, n, n), 0, reference.pilot(n), axis=1)
    link.h = link.h[:count]
    noise = reference.gaussians(np.random.default_rng(seed + 1), count, 1 + data_matrices, rx, n)
    link.y = (link.h[:, None] @ sent + np.sqrt(link.noise) * noise).astype(np.complex64)
    return link


def receive(y, noise, **options):
    """Returns the LLRs, symbols and channel of each frame, and the two blocks."""
    count, matrices, rx, n = y.shape
    estimator = stbc.channel_estimator(n, rx, matrices - 1, noise)
    decoder = stbc.pda_decoder(n, rx, matrices - 1, **options)
    top = gr.top_block()
    feed(top, estimator, streams(y))
    connect(top, estimator, decoder, rx + 3)
    sinks = drain(top, decoder, 3)
    run(top)
    return [sink.array().reshape(count, -1) for sink in sinks] + [estimator, decoder]


def test_encoder_and_pilot_inserter_build_the_papers_frames():
    link = random_link(0, 6, 3, 3, 0, 16, "fd-ill", "natural")
    data = run_block(stbc.encoder(3, "fd-ill", 16, "natural"), [link.bits], 3)
    np.testing.assert_array_equal(data, streams(link.x))
    expected = np.insert(link.x.reshape(3, 2, 3, 3), 0, reference.pilot(3), axis=1)
    np.testing.assert_allclose(run_block(stbc.pilot_inserter(3, 2), data, 3), streams(expected),
                               atol=1e-6)


def test_encoder_warns_of_packed_bytes(capfd):
    run_block(stbc.encoder(2), [np.arange(8, dtype=np.uint8)], 2)
    assert "Unpack K Bits" in "".join(capfd.readouterr())


def test_estimate_is_near_the_mmse_one_and_states_its_error():
    link = frames(1, 400, 5, 7, 1, 3)
    *data, h, noise, error = run_block(stbc.channel_estimator(5, 7, 1, link.noise),
                                       streams(link.y), 10)
    np.testing.assert_array_equal(data, streams(link.y[:, 1:]))
    np.testing.assert_allclose(noise, np.full(400, link.noise), rtol=1e-6)
    ideal = link.y[:, 0] @ reference.pilot(5).conj().T / (5 + link.noise)
    measured = np.mean(abs(h - link.h.ravel())**2)
    assert measured == pytest.approx(np.mean(abs(ideal - link.h)**2), rel=0.03)
    assert measured == pytest.approx(error.mean(), rel=0.06)


def test_noise_variance_tags_apply_from_their_frame(capfd):
    tags = [tag(9, "noise_variance", pmt.from_double(2)), tag(12, "other", pmt.from_double(9)),
            tag(13, "noise_variance", pmt.intern("loud")),
            tag(16, "noise_variance", pmt.from_long(3))]
    outputs = run_block(stbc.channel_estimator(2, 1, 1, 1), [np.ones(24, complex)], 3, tags=tags)
    assert outputs[2].tolist() == [1, 1, 2, 2, 3, 3]
    assert "tags ignored" in "".join(capfd.readouterr())


@pytest.mark.parametrize("detector", DETECTORS)
def test_decoder_with_a_known_channel_is_detect(detector):
    link = random_link(2, 40, 3, 2, 12)
    h = link.h[::4]
    expected = stbc.detect(link.y, h.repeat(4, 0), link.noise, detector=detector).ravel()
    for output, form in [("llr", expected), ("bits", expected > 0),
                         ("bounded", np.clip(expected / 4, -2, 2))]:
        decoder = stbc.pda_decoder(3, 2, 4, detector=detector, noise_variance=link.noise,
                                   output=output)
        np.testing.assert_array_equal(run_block(decoder, [*streams(link.y), h], 1)[0], form)


@pytest.mark.parametrize("detector", DETECTORS)
def test_equalised_symbols_are_the_sent_ones_plus_a_little_noise(detector):
    link = frames(3, 20, 3, 6, 2, 30)
    symbols = receive(link.y, link.noise, detector=detector)[1]
    assert 1e-5 < np.mean(abs(symbols.ravel() - stbc.modulate(link.bits).ravel())**2) < 3e-3


def test_re_estimation_improves_the_channel_and_the_bits():
    link = frames(4, 60, 8, 8, 8, 11)
    channel_error, bit_errors = [], []
    for passes in (0, 2):
        llrs, _, h, *_ = receive(link.y, link.noise, estimation_passes=passes)
        channel_error.append(np.mean(abs(h.ravel() - link.h.ravel())**2))
        bit_errors.append(np.sum((llrs.ravel() > 0) != link.bits.ravel()))
    assert channel_error[1] < channel_error[0] / 5
    assert bit_errors[1] < bit_errors[0] / 4


@pytest.mark.parametrize("scale", [2.0**-40, 1 / 32768, 32768, 2.0**40])
def test_the_receiver_assumes_no_gain(scale):
    link = frames(5, 30, 4, 4, 3, 12)
    np.testing.assert_array_equal(receive(link.y * scale, link.noise * scale**2)[0],
                                  receive(link.y, link.noise)[0])


def test_bad_samples_cost_their_own_matrix_and_a_bad_pilot_its_frame(capfd):
    link = frames(6, 10, 4, 6, 3, 25)
    clean = receive(link.y, link.noise)[0]
    link.y[2, 0, 1, 1], link.y[5, 2, 0, 0], link.y[7] = np.nan, np.inf, 0
    llrs, symbols, h, estimator, decoder = receive(link.y, link.noise)
    assert all(np.isfinite(values).all() for values in (llrs, symbols, h))
    assert (estimator.bad_frames(), decoder.erased_matrices()) == (1, 7)
    assert "erased" in "".join(capfd.readouterr())
    np.testing.assert_array_equal(np.delete(llrs, [2, 5, 7], 0), np.delete(clean, [2, 5, 7], 0))
    llrs = llrs.reshape(30, -1)
    assert not llrs[[6, 7, 8, 16, 21, 22, 23]].any()
    np.testing.assert_array_equal(llrs[[15, 17]] > 0, link.bits[[15, 17]])


def test_no_noise_at_all_decodes():
    link = frames(7, 30, 6, 6, 2, 400)
    np.testing.assert_array_equal(receive(link.y, 0)[0].ravel() > 0, link.bits.ravel())


def test_noise_variance_changes_while_running():
    top = gr.top_block()
    channel = stbc.mimo_channel(2, 2, 4, channel=np.eye(2))
    estimator = stbc.channel_estimator(2, 2, 1, 0.5)
    decoder = stbc.pda_decoder(2, 2, detector="mmse", noise_variance=1)
    inserter, encoder = stbc.pilot_inserter(2, 1), stbc.encoder(2)
    top.connect(blocks.null_source(1), encoder)
    for source, target, ports in [(encoder, inserter, 2), (inserter, channel, 2),
                                  (channel, estimator, 2), (estimator, decoder, 2)]:
        connect(top, source, target, ports)
    llr, noise, estimate = blocks.probe_signal_f(), blocks.probe_signal_f(), blocks.probe_signal_c()
    top.connect((channel, 2), (decoder, 2))
    top.connect(decoder, llr)
    top.connect((estimator, 2), estimate)
    top.connect((estimator, 3), noise)
    top.start()
    try:
        wait_for(lambda: llr.level() == pytest.approx(-2, rel=1e-3) and noise.level() == 0.5)
        decoder.set_noise_variance(0.25)
        estimator.set_noise_variance(0.125)
        wait_for(lambda: llr.level() == pytest.approx(-8, rel=1e-3) and noise.level() == 0.125)
        channel.set_noise_variance(100)
        wait_for(lambda: abs(estimate.level()) > 3)
    finally:
        top.stop()
        top.wait()


def test_bounded_output_passes_the_stock_asynchronous_viterbi_decoder():
    payload = np.random.default_rng(8).integers(0, 2, 250, np.uint8)
    settings = (250, 7, 2, [109, 79], 0)
    coder = fec.cc_encoder_make(*settings, fec.CC_TERMINATED, False)
    coded = run_block(fec.encoder(coder, 1, 1), [payload], 1)[0]
    link = random_link(8, 16, 4, 4, 40)
    y = link.y + link.h @ (stbc.encode(stbc.modulate(coded.reshape(16, 32))) - link.x)
    decoder = stbc.pda_decoder(4, 4, noise_variance=link.noise, output="bounded")
    soft = run_block(decoder, [*streams(y), link.h], 1)[0]

    viterbi = fec.async_decoder(fec.cc_decoder.make(*settings, -1, fec.CC_TERMINATED, False),
                                False, False)
    top, store = gr.top_block(), blocks.message_debug()
    top.msg_connect(viterbi, "out", store, "store")
    top.start()
    viterbi.to_basic_block()._post(pmt.intern("in"),
                                   pmt.cons(pmt.PMT_NIL, pmt.init_f32vector(512, soft.tolist())))
    wait_for(store.num_messages)
    top.stop()
    top.wait()
    np.testing.assert_array_equal(pmt.u8vector_elements(pmt.cdr(store.get_message(0))), payload)


def test_channel_applies_the_matrices_of_a_file_in_turn(tmp_path):
    random = np.random.default_rng(9)
    matrices, x = reference.gaussians(random, 2, 2, 3, 2), reference.gaussians(random, 2, 32)
    np.save(tmp_path / "h.npy", np.asfortranarray(matrices))
    *y, h = run_block(stbc.mimo_channel(2, 3, 5, channel=tmp_path / "h.npy"), x, 4)
    used = matrices.reshape(4, 3, 2)[np.arange(7) % 4]
    np.testing.assert_allclose(h, used.ravel(), atol=1e-6)
    np.testing.assert_allclose(y, np.einsum("trc,ct->rt", used.repeat(5, 0)[:32], x), atol=1e-5)


def test_channel_draws_seeded_white_gaussian_fading_and_noise():
    silence = np.zeros((2, 20000), complex)
    *noise, h = run_block(stbc.mimo_channel(2, 3, 1, 0.25, seed=1), silence, 4)
    values = np.vstack([np.array(noise) * 2, h.reshape(-1, 6).T])
    np.testing.assert_allclose(values @ values.conj().T / 20000, np.eye(9), atol=0.03)
    np.testing.assert_allclose(values @ values.T / 20000, 0, atol=0.03)
    assert np.mean(abs(values)**2 > 5) == pytest.approx(np.exp(-5), rel=0.1)
    for seed, same in [(1, True), (2, False)]:
        again = run_block(stbc.mimo_channel(2, 3, 1, 0.25, seed=seed), silence[:, :50], 4)
        assert np.array_equal(again[0], noise[0][:50]) == np.array_equal(again[3], h[:300]) == same


@pytest.mark.parametrize("make, message", [
    (lambda: stbc.encoder(-1), "tx is -1; allowed: 2 to 32"),
    (lambda: stbc.pilot_inserter(2, 0), "data_matrices is 0; allowed: 1 to 1024"),
    (lambda: stbc.channel_estimator(2, 65, 1, 0), "rx is 65; allowed: 1 to 64"),
    (lambda: stbc.channel_estimator(2, 2, 1, -1), "noise_variance is -1; allowed: finite"),
    (lambda: stbc.pda_decoder(2, 2, output="hard"), "output is 'hard'; allowed: llr, bounded, bits"),
    (lambda: stbc.pda_decoder(2, 2, estimation_passes=-1), "estimation_passes is -1; allowed: 0 "),
    (lambda: stbc.pda_decoder(2, 2).set_noise_variance(np.inf), "noise_variance is inf"),
    (lambda: run_block(stbc.pda_decoder(2, 1), np.ones((2, 2), complex), 1), "noise_variance is not"),
    (lambda: stbc.mimo_channel(2, 2, -1), "coherence is -1; allowed: at least 0"),
    (lambda: stbc.mimo_channel(2, 2, 1, seed=-1), "seed is -1"),
    (lambda: stbc.mimo_channel(3, 2, 1, channel=np.ones((3, 2))), "tx is 3; allowed: 2, as channel"),
    (lambda: stbc.mimo_channel(2, 1, 1, channel=[[1, np.nan]]), "matrix 0 holds NaN")])
def test_bad_settings_are_explained(make, message):
    with pytest.raises(ValueError, match=message):
        make()
