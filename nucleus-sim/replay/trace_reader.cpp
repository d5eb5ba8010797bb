#include "nucleus-sim/replay/trace_reader.hpp"

#include <algorithm>
#include <array>
#include <cerrno>

#include <fmt/core.h>

#include "adacsh/base/text.hpp"
#include "adacsh/base/try.hpp"
#include "nucleus-sim/replay/trace_fields.hpp"

namespace adacsh::sim {
namespace {

constexpr std::size_t batch_references = 4096;
constexpr std::size_t detection_bytes = BufferedSource::window_bytes / 2;

/// Takes a line off `text` with its LF, CRLF or CR.
std::string_view take_trace_line(std::string_view& text) {
  const auto* const end = std::ranges::find_if(text, [](char c) { return c == '\n' || c == '\r'; });
  const std::string_view line(text.begin(), end);
  text.remove_prefix(line.size());
  text.remove_prefix(text.starts_with("\r\n") ? 2 : std::min<std::size_t>(text.size(), 1));
  return line;
}

/// A spreadsheet's mark for a cell that it could not work out is no comment.
bool is_trace_comment(std::string_view line) {
  constexpr std::array faults{"#N/A", "#REF!", "#VALUE!", "#NUM!", "#DIV/0!", "#NAME?"};
  const auto leads = [&](const char* fault) { return line.starts_with(fault); };
  return line.starts_with('#') && std::ranges::none_of(faults, leads);
}

/// Empty for a line that says nothing, such as those that spreadsheets add.
std::string_view content_of(std::string_view line) {
  if (line.starts_with("\xef\xbb\xbf")) line.remove_prefix(3);
  const auto is_filler = [](char c) {
    return c == ' ' || c == '\t' || c == ',' || c == ';' || c == '\x1a';
  };
  const auto* const first = std::ranges::find_if_not(line, is_filler);
  if (first == line.end() || is_trace_comment({first, line.end()}) || line.starts_with("sep="))
    return {};
  while (line.back() == ' ') line.remove_suffix(1);
  return line;
}

}  // namespace

Result<TraceReader> TraceReader::open(const std::string& path, std::uint32_t block_bytes) {
  const std::string name = path == "-" ? "standard input" : path;
  auto progress = std::make_unique<FileProgress>();
  Result<BufferedSource> text = open_text(path, *progress);
  if (!text) return fail(text.error().code, fmt::format("{}: {}", name, text.error().text));
  TraceReader reader(name, std::move(progress), std::move(*text));
  reader.subject_.block_bytes = {block_bytes, block_bytes, block_bytes};
  ADACSH_TRY(reader.detect_format());
  return reader;
}

Result<> TraceReader::detect_format() {
  if (const auto filled = text_.fill(detection_bytes); !filled) return in_file(filled.error());
  std::vector<std::string_view> lines;
  for (std::string_view text = text_.unread().substr(0, detection_bytes); !text.empty();) {
    const std::string_view line = content_of(take_trace_line(text));
    if (!line.empty()) lines.push_back(line);
  }
  if (lines.empty()) return in_file({ENODATA, "it is empty"});
  for (const auto as_format : {as_fio_log, as_blkparse, as_block_csv, as_msr_csv, as_arc_list}) {
    format_ = as_format(lines);
    if (format_) return {};
  }
  constexpr std::size_t tar_mark_at = 257;
  if (text_.unread().substr(0, tar_mark_at + 5).rfind("ustar") == tar_mark_at) {
    return in_file({EINVAL, "it is a tar archive; take the trace out of it first"});
  }
  const std::string first(lines[0]);
  if (first.contains('\0')) {
    return in_file({EINVAL, "it is not text; pass the output of blktrace through blkparse"});
  }
  ADACSH_TRY(next_line());
  return in_line({EINVAL,
                  "the format is unknown; a trace is CSV with the header op,block,count, an ARC "
                  ".lis file, MSR Cambridge CSV, blkparse text or a fio iolog"},
                 first);
}

Result<std::optional<std::string_view>> TraceReader::next_line() {
  for (;;) {
    if (text_.unread().size() < max_line_bytes + 2) {
      if (const auto filled = text_.fill(max_line_bytes + 2); !filled)
        return in_file(filled.error());
    }
    std::string_view text = text_.unread();
    if (text.empty()) return std::nullopt;
    const std::string_view line = take_trace_line(text);
    text_.consume(text_.unread().size() - text.size());
    ++line_number_;
    if (line.size() > max_line_bytes) {
      return in_line({E2BIG, fmt::format("it is longer than {} bytes", max_line_bytes)}, line);
    }
    if (const std::string_view content = content_of(line); !content.empty()) return content;
  }
}

Result<std::span<const Key>> TraceReader::next() {
  keys_.clear();
  while (keys_.size() < batch_references) {
    if (rest_.count > 0) {
      keys_.push_back(first_key_of(rest_));
      ++rest_.block;
      --rest_.count;
      continue;
    }
    const std::optional<std::string_view> line = ADACSH_TRY(next_line());
    if (!line) break;
    const Result<TraceRequest> request = format_->parse(*line, subject_);
    if (!request) return in_line(request.error(), *line);
    rest_ = *request;
  }
  references_ += keys_.size();
  if (references_ == 0) return in_file({ENODATA, "it has no read and no write"});
  return keys_;
}

std::unexpected<Error> TraceReader::in_file(const Error& error) const {
  return fail(error.code, fmt::format("{}: {}", name_, error.text));
}

std::unexpected<Error> TraceReader::in_line(const Error& error, std::string_view line) const {
  return fail(error.code, fmt::format("{}, line {}: {}\n  {}", name_, line_number_, error.text,
                                      quoted_field(line)));
}

}  // namespace adacsh::sim
