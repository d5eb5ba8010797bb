#pragma once

#include "nucleus-sim/run/buffer_pool.hpp"

namespace adacsh::sim {

/// A UTILITY step. The pool gives up the files; their blocks are read, verified and written anew,
/// where `after` has them, straight on the data sets; then the session is told. No other step may
/// be under way.
Result<> run_utility(RunContext context, BufferPool& pool, const Step& step, FileMap after);

}  // namespace adacsh::sim
