#pragma once

namespace adacsh {

/// One visitor for `std::visit` out of several lambdas.
template <typename... Cases>
struct Overloaded : Cases... {
  using Cases::operator()...;
};

}  // namespace adacsh
