// SPDX-License-Identifier: GPL-3.0-or-later
// The kernels on arrays of matrices.
#include "kernel_cases.h"

BOOST_AUTO_TEST_SUITE(kernels)

BOOST_AUTO_TEST_CASE(energy)
{
    for_each_case([](const test_case& c) {
        samples values = gaussians(c.random, c.rx * c.n);
        double expected = 0;
        for (stbc_complex& value : values)
            expected += std::norm(std::complex<double>(value *= 1e30F));
        BOOST_TEST(std::abs(c.kernels.energy(values.data(), values.size()) / expected - 1) < 1e-12);
        values[c.random() % values.size()].imag(NAN);
        BOOST_TEST(std::isnan(c.kernels.energy(values.data(), values.size())));
    });
}

BOOST_AUTO_TEST_CASE(multiply)
{
    for_each_case([](const test_case& c) {
        const size_t size = c.rx * c.n;
        const size_t uses = 1 + c.random() % 3;
        const size_t right_step = c.random() % 2 * c.n * c.n;
        const samples left = gaussians(c.random, c.count * (size + 3));
        const samples right = gaussians(c.random, c.count * c.n * c.n);
        samples actual(c.count * size, unwritten), expected = actual;
        c.kernels.multiply(left.data(), size + 3, uses, right.data(), right_step, c.rx, c.n,
                           c.count, actual.data(), c.scratch);
        for (size_t i = 0; i < c.count; i++)
            plain_multiply(&left[i / uses * (size + 3)], &right[i * right_step], c.rx, c.n,
                           &expected[i * size]);
        BOOST_TEST(relative_error(actual, expected) < 1e-6);
    });
}

BOOST_AUTO_TEST_CASE(encode)
{
    for_each_case([](const test_case& c) {
        const size_t size = c.n * c.n;
        const samples symbols = gaussians(c.random, c.count * size);
        samples actual(symbols.size(), unwritten), expected = actual;
        c.kernels.encode(&c.link.code, symbols.data(), c.count, actual.data(), c.scratch);
        for (size_t i = 0; i < c.count; i++)
            plain_encode(&c.link.code, &symbols[i * size], &expected[i * size]);
        BOOST_TEST(relative_error(actual, expected) < 1e-6);
    });
}

BOOST_AUTO_TEST_CASE(soft_encode)
{
    for_each_case([](const test_case& c) {
        const size_t size = c.n * c.n;
        const size_t bits = stbc_link_bits(&c.link);
        std::vector<float> llrs(c.count * bits);
        std::cauchy_distribution<float> wide(0, 2);
        for (float& llr : llrs)
            llr = std::clamp(wide(c.random), -STBC_LLR_LIMIT, STBC_LLR_LIMIT);
        samples actual(c.count * size, unwritten), expected = actual;
        std::vector<float> variances(c.count, NAN), expected_variances = variances;
        c.kernels.soft_encode(&c.link, llrs.data(), c.count, actual.data(), variances.data(),
                              c.scratch);
        for (size_t i = 0; i < c.count; i++)
            expected_variances[i] =
                plain_soft_encode(&c.link, &llrs[i * bits], &expected[i * size]);
        BOOST_TEST(relative_error(actual, expected) < 1e-5);
        BOOST_TEST(relative_error(variances, expected_variances) < 1e-5);
    });
}

BOOST_AUTO_TEST_CASE(refit)
{
    for_each_case([](const test_case& c) {
        const size_t size = c.rx * c.n;
        const std::array weights{0.5F, 0.F, 2.F};
        const samples priors = gaussians(c.random, c.count * size);
        const samples sent = gaussians(c.random, c.count * 3 * c.n * c.n);
        samples received = gaussians(c.random, c.count * 3 * size);
        received[size] = unwritten;
        samples actual(priors.size(), unwritten), expected = actual;
        std::vector<stbc_refit> frames;
        for (size_t i = 0; i < c.count; i++)
            frames.push_back({&priors[i * size], &received[3 * i * size], &sent[3 * i * c.n * c.n],
                              weights.data(), &actual[i * size], NAN});
        c.kernels.refit(c.rx, c.n, 3, frames.data(), c.count, c.scratch);
        for (size_t i = 0; i < c.count; i++) {
            stbc_refit plain = frames[i];
            plain.channel = &expected[i * size];
            plain_refit(c.rx, c.n, 3, &plain);
            BOOST_TEST(std::abs(frames[i].error_ratio / plain.error_ratio - 1) < 1e-5);
        }
        BOOST_TEST(relative_error(actual, expected) < 1e-5);
    });
}

BOOST_AUTO_TEST_CASE(pda_fast)
{
    for (const int iterations : {1, 3, 9}) {
        size_t total = 0;
        size_t different = 0;
        for_each_case([&](const test_case& c) {
            std::vector<detection> actual;
            std::vector<stbc_problem> problems;
            while (actual.size() < c.count)
                actual.emplace_back(c);
            std::vector<detection> expected = actual;
            problems.reserve(c.count);
            for (detection& each : actual)
                problems.push_back(each.problem(c));
            c.kernels.pda_fast(&c.link, iterations, problems.data(), c.count, c.scratch);

            for (size_t i = 0; i < c.count; i++, total++) {
                const stbc_problem problem = expected[i].problem(c);
                plain_pda_fast(&c.link, iterations, &problem);
                const double error = relative_error(actual[i].llrs, expected[i].llrs) +
                                     relative_error(actual[i].symbols, expected[i].symbols);
                BOOST_TEST(error < (iterations == 1 ? 1e-3 : 1));
                different += error > 5e-3 ? 1 : 0;
            }
        });
        // Rounding may tip a stopping rule, which costs or saves a matrix one iteration.
        BOOST_TEST(different <= total / 200, different << " of " << total << " differ");
    }
}

BOOST_AUTO_TEST_CASE(expected_errors)
{
    for_each_case([](const test_case& c) {
        std::vector<float> llrs(c.rx * c.n);
        double expected = 0;
        for (float& llr : llrs) {
            llr = std::normal_distribution<float>(0, 4)(c.random);
            expected += 1 / (1 + std::exp(std::abs(llr)));
        }
        BOOST_TEST(std::abs(c.kernels.expected_errors(llrs.data(), llrs.size()) / expected - 1) <
                   1e-4);
    });
}

// Integer arithmetic, so the tiers must agree exactly, also on blocks that they fail to decode.
BOOST_AUTO_TEST_CASE(turbo_decode)
{
    std::array<const stbc_kernels*, STBC_MAX_TIERS> tiers{};
    const int tier_count = stbc_supported_kernels(tiers.data());
    std::mt19937 random(3);
    int failures = 0;
    for (int trial = 0; trial < 60; trial++) {
        const int bits = 1 + int(random() % (trial % 2 != 0 ? STBC_TURBO_MAX_BITS : 500));
        const stbc_turbo_settings settings{bits, 2 * bits + 9, true, 0, false, nullptr, 0};
        std::vector<float> llrs(settings.coded_bits); // of the all-zero codeword
        for (float& llr : llrs)
            llr = std::normal_distribution<float>(-2.5F, 2.2F)(random);
        std::vector<std::vector<uint8_t>> decoded(tier_count, std::vector<uint8_t>(bits, 2));
        for (int tier = 0; tier < tier_count; tier++) {
            setenv("STBC_SIMD", tiers.at(tier)->tier, 1);
            stbc_turbo* turbo = stbc_turbo_create(&settings, nullptr);
            stbc_turbo_decode(turbo, llrs.data(), decoded[tier].data());
            stbc_turbo_destroy(turbo);
            BOOST_TEST(decoded[tier] == decoded[0]);
        }
        failures += decoded[0] != std::vector<uint8_t>(bits) ? 1 : 0;
    }
    unsetenv("STBC_SIMD");
    BOOST_TEST((failures > 0 && failures < 40), failures << " failures");
}

BOOST_AUTO_TEST_CASE(row_updates)
{
    for_each_case([](const test_case& c) {
        const int length = STBC_DENSE_PADDING * (1 + int(c.random() % 3));
        const int depth = int(c.random() % (STBC_MAX_OUTER_PRODUCTS + 1));
        const size_t stride = length + 8;
        const auto draw = [&](size_t count) {
            std::vector<double> values(count);
            for (double& value : values)
                value = std::normal_distribution<double>()(c.random);
            return values;
        };
        const auto rows = draw(depth * stride), weights = draw(depth),
                   start = draw(length * stride);
        auto row = start, matrix = start, expected_row = start, expected_matrix = start;
        c.kernels.add_rows(row.data(), rows.data(), weights.data(), depth, length, stride);
        c.kernels.add_outer_products(matrix.data(), rows.data(), weights.data(), depth, length,
                                     stride);
        for (int j = 0; j < length; j++) {
            for (int k = 0; k < depth; k++) {
                const double* source = &rows[k * stride];
                expected_row[j] += weights[k] * source[j];
                for (int i = 0; i <= j; i++)
                    expected_matrix[i * stride + j] += weights[k] * source[i] * source[j];
            }
            for (int i = j + 1; i < length; i++)
                expected_matrix[i * stride + j] = matrix[i * stride + j];
        }
        BOOST_TEST(relative_error(row, expected_row) < 1e-13);
        BOOST_TEST(relative_error(matrix, expected_matrix) < 1e-13);
    });
}

BOOST_AUTO_TEST_SUITE_END()
