// SPDX-License-Identifier: GPL-3.0-or-later
// Python's keyword arguments and channel descriptions as the core's structs.
#pragma once

#include "bindings.h"

#include "blocks/common/core_handle.h"

#include <list>
#include <map>
#include <variant>

/** The fields of a struct, by name. */
using fields = std::map<std::string, std::variant<int*, double*, bool*, const char**>>;

/** Fills fields from a dictionary, and keeps the text that they point to. None keeps a default. */
class field_reader
{
public:
    void read(const py::dict& values, const fields& targets);

private:
    std::list<std::string> d_words;
};

class settings
{
public:
    explicit settings(const py::dict& keywords);
    const stbc_settings* get() const { return &d_core; }

private:
    stbc_settings d_core = stbc_default_settings();
    field_reader d_reader;
};

/** From the package's Fading. */
class fading
{
public:
    explicit fading(const py::object& description);
    fading(const fading&) = delete;
    fading& operator=(const fading&) = delete;
    const stbc_fading* get() const { return &d_core; }

private:
    array<stbc_complex> d_matrices;
    stbc_gesbert d_gesbert = stbc_default_gesbert();
    stbc_fading d_core{};
};

/** From the package's dictionary of "lists", "axes", "numbers", "interferers" and "coherence". */
class impairments
{
public:
    explicit impairments(const py::dict& description);
    impairments(const impairments&) = delete;
    impairments& operator=(const impairments&) = delete;
    const stbc_impairments* get() const { return &d_core; }

private:
    array<double> d_frequencies, d_delays, d_times;
    stbc_impairments d_core{};
};

/** A link's settings, of which those that are None are left open. */
class open_format
{
public:
    explicit open_format(const py::dict& link);
    const stbc_format& get() const { return d_format; }

private:
    settings d_settings;
    stbc_format d_format{};
};

inline stbc_receiver_options receiver_options(int rx, int rounds)
{
    stbc_receiver_options options{};
    options.size = sizeof options;
    options.rx = rx;
    options.rounds = rounds;
    return options;
}

/** From the package's receiver_options(). */
class given_options
{
public:
    explicit given_options(const py::dict& options);
    given_options(const given_options&) = delete;
    given_options& operator=(const given_options&) = delete;
    const stbc_receiver_options& get() const { return d_core; }

private:
    field_reader d_reader;
    py::object d_expected;
    stbc_receiver_options d_core = receiver_options(0, 0);
};

template <class Item>
array<Item> new_array(size_t size)
{
    return array<Item>(py::ssize_t(size));
}

/** Points at each of so many rows of an array. */
template <class Item>
std::vector<Item*> rows_of(Item* first, size_t count, size_t length)
{
    std::vector<Item*> rows(count);
    for (size_t i = 0; i < count; i++)
        rows[i] = first + i * length;
    return rows;
}

/** How many runs of @p size an array holds. */
size_t count_of(const py::array& values, size_t size);
