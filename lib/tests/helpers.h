// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <stbc/stbc.h>

#include <array>
#include <atomic>
#include <memory>
#include <random>
#include <vector>

using samples = std::vector<stbc_complex>;

template <class Object>
using handle = std::unique_ptr<Object, void (*)(Object*)>;

/** Calls of malloc and its kin, by the core and the tests' own C. */
extern std::atomic<size_t> allocations;

inline samples gaussians(std::mt19937& random, size_t count, float variance = 1)
{
    std::normal_distribution<float> normal(0, std::sqrt(variance / 2));
    samples values(count);
    for (stbc_complex& value : values)
        value = {normal(random), normal(random)};
    return values;
}

template <class Sample>
std::vector<Sample*> rows_of(std::vector<samples>& streams, size_t first)
{
    std::vector<Sample*> rows;
    rows.reserve(streams.size());
    for (samples& stream : streams)
        rows.push_back(stream.data() + first);
    return rows;
}

/** The norm of the difference over the norm of @p expected; NaN if any value is. */
template <class Item>
double relative_error(const std::vector<Item>& actual, const std::vector<Item>& expected)
{
    double difference = 0;
    double size = 0;
    for (size_t i = 0; i < expected.size(); i++) {
        difference += std::norm(actual.at(i) - expected[i]);
        size += std::norm(expected[i]);
    }
    return std::sqrt(difference / size);
}
