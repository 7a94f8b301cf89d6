// SPDX-License-Identifier: GPL-3.0-or-later
// The kernels on sheets and on samples, against their contracts written out.
#include "kernel_cases.h"

#include <numeric>

namespace
{

constexpr int subcarriers = STBC_SHEET_SUBCARRIERS;

// Laid out by the formula in sheet.h, and not by a kernel.
class sheet
{
public:
    sheet(const test_case& c, int entries, bool filled = true)
        : d_lanes(c.kernels.lanes), d_entries(entries), d_lines(stbc_sheet_floats(entries) / 16)
    {
        for (int subcarrier = 0; subcarrier < subcarriers; subcarrier++)
            set(subcarrier, filled ? gaussians(c.random, entries) : samples(entries, unwritten));
    }

    float* data() { return reinterpret_cast<float*>(d_lines.data()); }

    void set(int subcarrier, const samples& values)
    {
        for (int i = 0; i < d_entries; i++) {
            place(i, subcarrier)[0] = values[i].real();
            place(i, subcarrier)[d_lanes] = values[i].imag();
        }
    }

    samples at(int subcarrier)
    {
        samples values;
        for (int i = 0; i < d_entries; i++)
            values.emplace_back(place(i, subcarrier)[0], place(i, subcarrier)[d_lanes]);
        return values;
    }

private:
    float* place(int entry, int subcarrier)
    {
        return data() + stbc_sheet_place(d_lanes, d_entries, entry, subcarrier);
    }

    int d_lanes, d_entries;
    std::vector<cache_line> d_lines;
};

int any_subcarrier(const test_case& c)
{
    return int(c.random() % subcarriers);
}

struct sheet_detection {
    std::vector<detection> each;
    sheet channel, received, prior_means, equalised, soft;
    stbc_per_subcarrier noise{};
    size_t bits;
    std::vector<float> llrs;
    stbc_sheet_posterior posterior{};

    explicit sheet_detection(const test_case& c)
        : channel(c, c.rx * c.n), received(c, c.rx * c.n), prior_means(c, c.n * c.n, false),
          equalised(c, c.n * c.n, false), soft(c, c.n * c.n, false), bits(stbc_link_bits(&c.link)),
          llrs(subcarriers * bits, NAN)
    {
        for (int subcarrier = 0; subcarrier < subcarriers; subcarrier++) {
            if (subcarrier < 3)
                each.emplace_back(c);
            channel.set(subcarrier, each[subcarrier % 3].channel);
            received.set(subcarrier, each[subcarrier % 3].received);
            noise.of[subcarrier] = each[subcarrier % 3].noise_variance * float(c.rx);
        }
        posterior.prior_means = prior_means.data();
        posterior.equalised = equalised.data();
        posterior.soft = soft.data();
    }

    stbc_sheet_problem problem(const float* priors = nullptr)
    {
        return {received.data(), channel.data(), &noise, priors, llrs.data(), bits, false};
    }

    double error_against_plain_mmse(const test_case& c)
    {
        const int subcarrier = any_subcarrier(c);
        const stbc_problem plain = each[subcarrier % 3].problem(c);
        plain_pda_fast(&c.link, 1, &plain);
        const std::vector<float> own(&llrs[subcarrier * bits], &llrs[subcarrier * bits] + bits);
        return relative_error(own, each[subcarrier % 3].llrs) +
               relative_error(equalised.at(subcarrier), each[subcarrier % 3].symbols);
    }
};

} // namespace

BOOST_AUTO_TEST_SUITE(kernels)

BOOST_AUTO_TEST_CASE(subtract_signal_and_mix_antennas)
{
    for_each_case([](const test_case& c) {
        const int size = c.rx * c.n;
        sheet mean(c, size), slope(c, size), sent(c, c.n * c.n), received(c, size),
            out(c, size, false);
        const stbc_sheet_channel channel{c.rx, c.n, mean.data(), slope.data()};
        const samples mixer = gaussians(c.random, c.rx * c.rx);
        c.kernels.subtract_signal(&channel, sent.data(), received.data(), out.data(), c.scratch);
        c.kernels.mix_antennas(mixer.data(), c.rx, c.n, out.data(), out.data(), c.scratch);

        const int subcarrier = any_subcarrier(c);
        samples residual = received.at(subcarrier), expected(size);
        const samples h = mean.at(subcarrier), change = slope.at(subcarrier),
                      x = sent.at(subcarrier);
        for (int i = 0; i < size; i++) {
            const int row = i / c.n * c.n;
            const float time = (float(i % c.n) - float(c.n - 1) / 2) / float(c.n);
            for (int t = 0; t < c.n; t++)
                residual[i] -= (h[row + t] + change[row + t] * time) * x[t * c.n + i % c.n];
        }
        for (int i = 0; i < size; i++)
            for (int r = 0; r < c.rx; r++)
                expected[i] += mixer[i / c.n * c.rx + r] * residual[r * c.n + i % c.n];
        BOOST_TEST(relative_error(out.at(subcarrier), expected) < 1e-5);
    });
}

BOOST_AUTO_TEST_CASE(correlate_and_row_energies)
{
    for_each_case([](const test_case& c) {
        const int size = c.rx * c.n;
        sheet left(c, size), right(c, c.n * c.n), mean(c, size), out(c, size, false);
        const int subcarrier = any_subcarrier(c);
        stbc_per_subcarrier weights{}, leak{};
        weights.of[subcarrier] = 0.7F;
        leak.of[subcarrier] = 0.3F;
        c.kernels.correlate(left.data(), right.data(), c.rx, c.n, c.n, &weights, mean.data(), &leak,
                            out.data());
        samples expected = mean.at(subcarrier);
        const samples a = left.at(subcarrier), b = right.at(subcarrier);
        std::vector<float> energies(c.rx), actual(c.rx);
        for (int i = 0; i < size; i++) {
            expected[i] *= -0.7F * 0.3F;
            for (int k = 0; k < c.n; k++)
                expected[i] += 0.7F * a[i / c.n * c.n + k] * std::conj(b[i % c.n * c.n + k]);
            energies[i / c.n] += std::norm(a[i]);
        }
        BOOST_TEST(relative_error(out.at(subcarrier), expected) < 1e-5);
        std::vector<stbc_per_subcarrier> rows(c.rx);
        c.kernels.row_energies(left.data(), c.rx, c.n, rows.data());
        std::transform(rows.begin(), rows.end(), actual.begin(),
                       [=](auto& row) { return row.of[subcarrier]; });
        BOOST_TEST(relative_error(actual, energies) < 1e-5);
    });
}

BOOST_AUTO_TEST_CASE(projecting_on_all_48_exponentials_and_expanding_gives_a_sheet_back)
{
    for_each_case([](const test_case& c) {
        sheet original(c, c.rx), back(c, c.rx, false), duals(c, subcarriers),
            coefficients(c, c.rx, false);
        std::vector<cache_line> basis;
        for (int term = 0; term < subcarriers; term++) {
            sheet function(c, 1);
            for (int subcarrier = 0; subcarrier < subcarriers; subcarrier++) {
                const auto value = std::polar(
                    1.F, 2 * float(M_PI) * float(term * subcarrier % subcarriers) / subcarriers);
                function.set(subcarrier, {value});
                duals.data()[2 * subcarrier * subcarriers + term] = value.real() / subcarriers;
                duals.data()[(2 * subcarrier + 1) * subcarriers + term] =
                    -value.imag() / subcarriers;
            }
            const auto* lines = reinterpret_cast<const cache_line*>(function.data());
            basis.insert(basis.end(), lines, lines + 2 * subcarriers / 16);
        }
        c.kernels.project(original.data(), c.rx, duals.data(), subcarriers, coefficients.data());
        c.kernels.expand(coefficients.data(), c.rx, subcarriers,
                         reinterpret_cast<const float*>(basis.data()), subcarriers, back.data());
        const int subcarrier = any_subcarrier(c);
        BOOST_TEST(relative_error(back.at(subcarrier), original.at(subcarrier)) < 1e-5);
    });
}

BOOST_AUTO_TEST_CASE(both_detectors_on_sheets_start_as_the_plain_mmse)
{
    for_each_case([](const test_case& c) {
        sheet_detection linear(c), iterative(c);
        stbc_sheet_problem problem = linear.problem();
        c.kernels.equalise_sheets(&c.link, &problem, 1, 0, linear.equalised.data(), c.scratch);
        BOOST_TEST(linear.error_against_plain_mmse(c) < 2e-3);
        problem = iterative.problem();
        c.kernels.detect_sheet(&c.link, &problem, 1, &iterative.posterior, c.scratch);
        BOOST_TEST(iterative.error_against_plain_mmse(c) < 2e-3);
    });
}

BOOST_AUTO_TEST_CASE(sure_priors_make_the_soft_matrices_theirs)
{
    for_each_case([](const test_case& c) {
        sheet_detection noisy(c);
        std::fill_n(noisy.noise.of, subcarriers, 1e3F * float(c.rx));
        std::vector<float> priors(noisy.llrs.size());
        std::generate(priors.begin(), priors.end(),
                      [&] { return c.random() % 2 != 0 ? 25.F : -25.F; });
        const stbc_sheet_problem problem = noisy.problem(priors.data());
        c.kernels.detect_sheet(&c.link, &problem, 1, &noisy.posterior, c.scratch);
        c.kernels.update_posterior(&c.link, &problem, 0.3F, true, &noisy.posterior, c.scratch);
        const int subcarrier = any_subcarrier(c);
        samples expected(c.n * c.n);
        plain_soft_encode(&c.link, &priors[subcarrier * noisy.bits], expected.data());
        BOOST_TEST(relative_error(noisy.soft.at(subcarrier), expected) < 1e-4);
        BOOST_TEST(noisy.posterior.soft_variance.of[subcarrier] < 1e-6);
    });
}

BOOST_AUTO_TEST_CASE(dot_and_combine)
{
    for_each_case([](const test_case& c) {
        const size_t count = c.count + c.n;
        const samples rows = gaussians(c.random, c.rx * count), weights = gaussians(c.random, c.rx);
        samples actual(count, unwritten), expected(count);
        c.kernels.combine(rows.data(), count, weights.data(), c.rx, count, actual.data());
        stbc_complex product = 0;
        for (size_t i = 0; i < count; i++) {
            for (int r = 0; r < c.rx; r++)
                expected[i] += weights[r] * rows[r * count + i];
            product += expected[i] * std::conj(rows[i]);
        }
        BOOST_TEST(relative_error(actual, expected) < 1e-5);
        BOOST_TEST(std::abs(c.kernels.dot(expected.data(), rows.data(), count) - product) < 1e-3);
    });
}

// Reflections keep singular values, so those of the result are the diagonal's.
BOOST_AUTO_TEST_CASE(singular_values)
{
    for_each_case([](const test_case& c) {
        const int rank = std::min(c.rx, c.n), count = 11;
        const auto reflect = [&c](samples& matrix, int length, int step, int lines, int line_step) {
            const samples normal = gaussians(c.random, length);
            const auto energy = float(c.kernels.energy(normal.data(), length));
            for (int line = 0; line < lines; line++) {
                stbc_complex along = 0;
                for (int i = 0; i < length; i++)
                    along += std::conj(normal[i]) * matrix[line * line_step + i * step];
                for (int i = 0; i < length; i++)
                    matrix[line * line_step + i * step] -= 2.F * along * normal[i] / energy;
            }
        };
        std::vector<samples> matrices(count, samples(size_t(c.rx) * c.n));
        std::vector<std::vector<float>> expected(count);
        std::vector<const stbc_complex*> pointers;
        for (int k = 0; k < count; k++) {
            // From all alike to a range of 70 dB, and some of low rank.
            for (int i = 0; i < rank; i++) {
                expected[k].push_back(
                    k % 4 == 3 && i > 0 ? 0 : 50 * std::exp(-0.8F * float(k * i) / float(rank)));
                matrices[k][i * c.n + i] = expected[k][i];
            }
            for (int i = 0; i < 2 * rank; i++) {
                reflect(matrices[k], c.rx, c.n, c.n, 1);
                reflect(matrices[k], c.n, 1, c.rx, c.n);
            }
            pointers.push_back(matrices[k].data());
        }
        matrices[5][0] = unwritten;
        expected[5].assign(rank, 0);
        float values[count][STBC_MAX_TX];
        c.kernels.singular_values(pointers.data(), count, c.rx, c.n, c.n, nullptr, values,
                                  c.scratch);
        for (int k = 0; k < count; k++)
            for (int i = 0; i < rank; i++)
                BOOST_TEST(std::abs(values[k][i] - expected[k][i]) <= 3e-3 * expected[k][i] + 1e-4);
    });
}

BOOST_AUTO_TEST_CASE(the_steps_of_a_matching_pursuit)
{
    for_each_case([](const test_case& c) {
        const int count = std::min(c.n, 12), size = 2 * subcarriers;
        std::vector<float> rows(size_t(count) * size), again(size);
        std::generate(rows.begin(), rows.end(), [&] { return gaussians(c.random, 1)[0].real(); });
        const std::vector<float> last(rows.end() - size, rows.end());
        stbc_per_subcarrier weights{};
        std::generate_n(weights.of, subcarriers, [&] { return 1 / float(1 + c.random() % 3); });
        samples shares(count);
        std::vector<const float*> pointers;
        float energy = 0;
        for (int i = 0; i < count; i++) {
            energy = c.kernels.orthonormalise(rows.data(), i, &weights, shares.data());
            pointers.push_back(&rows[i * size]);
        }
        for (const float* row : pointers) {
            stbc_complex product = 0;
            for (int k = 0; k < subcarriers; k++)
                product += weights.of[k] * stbc_complex(row[k], -row[subcarriers + k]) *
                           stbc_complex(pointers.back()[k], pointers.back()[subcarriers + k]);
            BOOST_TEST(std::abs(product - float(row == pointers.back())) < 1e-5);
        }
        c.kernels.subtract_rows(last.data(), pointers.data(), shares.data(), count - 1, subcarriers,
                                1 / std::sqrt(energy), again.data());
        BOOST_TEST(relative_error(again, std::vector<float>(rows.end() - size, rows.end())) < 1e-5);

        std::vector<float> numerators(subcarriers), ratios(subcarriers);
        for (int k = 0; k < subcarriers; k++) {
            numerators[k] = float(c.random() % 9);
            ratios[k] = weights.of[k] > 0.4F ? numerators[k] / weights.of[k] : -1;
        }
        BOOST_TEST(c.kernels.largest_ratio(numerators.data(), weights.of, subcarriers, 0.4F) ==
                   std::max_element(ratios.begin(), ratios.end()) - ratios.begin());
        BOOST_TEST(c.kernels.largest_ratio(numerators.data(), weights.of, subcarriers, 1) == -1);
    });
}

BOOST_AUTO_TEST_CASE(add_products)
{
    for_each_case([](const test_case& c) {
        const size_t count = 16 * size_t(c.n);
        const samples a = gaussians(c.random, count), b = gaussians(c.random, count);
        samples products = gaussians(c.random, count), expected = products;
        std::vector<float> powers(count, 1), expected_powers = powers;
        c.kernels.add_products(a.data(), b.data(), count, products.data(), powers.data());
        for (size_t i = 0; i < count; i++) {
            expected[i] += a[i] * std::conj(b[i]);
            expected_powers[i] += std::norm(a[i]) + std::norm(b[i]);
        }
        BOOST_TEST(relative_error(products, expected) < 1e-5);
        BOOST_TEST(relative_error(powers, expected_powers) < 1e-5);
    });
}

BOOST_AUTO_TEST_CASE(sum_cells)
{
    for_each_case([](const test_case& c) {
        const int cell = 8 << c.n % 3;
        const int count = int(c.count);
        const samples x = gaussians(c.random, count * cell + c.n);
        std::vector<float> actual(5 * c.count, NAN), expected(5 * c.count);
        c.kernels.sum_cells(x.data(), cell, count, count, c.n, actual.data(), count);
        for (int i = 0; i < count * cell; i++) {
            const stbc_complex lagged = std::conj(x[i]) * x[i + c.n];
            const std::array terms{x[i].real(), x[i].imag(), std::norm(x[i]), lagged.real(),
                                   lagged.imag()};
            for (int row = 0; row < 5; row++)
                expected[row * count + i / cell] += terms.at(row);
        }
        BOOST_TEST(relative_error(actual, expected) < 1e-5);
    });
}

BOOST_AUTO_TEST_CASE(timing_metric)
{
    for_each_case([](const test_case& c) {
        const int cell = 8, per_symbol = 9 + c.n % 4, symbol = cell * per_symbol;
        const int count = int(c.count), step = count + 3 * per_symbol + 16;
        samples x = gaussians(c.random, count * cell + 3 * symbol);
        std::vector<float> sums(5 * size_t(step)), re(step), im(step);
        c.kernels.sum_cells(x.data(), cell, count + 3 * per_symbol - 1, count + 2 * per_symbol - 1,
                            symbol, sums.data(), step);
        c.kernels.add_timing_metric(sums.data(), step, cell, per_symbol, count, 2, re.data(),
                                    im.data());
        const int place = int(c.random() % count);
        stbc_complex* a = &x[place * cell];
        stbc_complex *b = a + symbol, *last = b + symbol;
        for (stbc_complex* first : {a, b, last}) {
            const stbc_complex mean =
                std::accumulate(first, first + symbol, stbc_complex()) / float(symbol);
            std::for_each(first, first + symbol, [=](stbc_complex& each) { each -= mean; });
        }
        stbc_complex lagged = 0;
        float energy = 0;
        for (int i = 0; i < symbol; i++) {
            lagged += std::conj(a[i]) * b[i] - std::conj(b[i]) * last[i];
            energy += std::norm(a[i]) + 2 * std::norm(b[i]) + std::norm(last[i]);
        }
        BOOST_TEST(std::abs(stbc_complex(re[place], im[place]) - 2.F * lagged / energy) < 1e-4);
    });
}

BOOST_AUTO_TEST_SUITE_END()
