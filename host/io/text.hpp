#pragma once

// A file's text. A large one stays on the disk, and passes through memory as it is read.

#include <memory>
#include <string>
#include <string_view>

#include "core/file.hpp"

namespace aerofuse::io {

/// Bytes with a NUL after them. Copies share them.
class Text {
 public:
  Text(std::string bytes);  // NOLINT(google-explicit-constructor,misc-explicit-constructor): a string is a text
  explicit Text(const File& file);

  [[nodiscard]] std::string_view view() const { return view_; }
  /// Gives back the memory of what has been read. It can still be read again.
  void forget_before(std::size_t position) const;
  void remove_prefix(std::size_t count) { view_.remove_prefix(count); }

  std::string remark;  ///< on how it was taken, or on what was passed over beside it

 private:
  std::shared_ptr<const void> owner_;
  void* mapping_ = nullptr;
  std::string_view view_;
};

/// Gathers a text, in a nameless temporary file once it is large.
class TextBuilder {
 public:
  void append(std::string_view bytes);
  [[nodiscard]] std::size_t size() const { return spilled_ + held_.size(); }
  Text finish();

 private:
  void spill();

  std::string held_;
  File file_;
  std::size_t spilled_ = 0;
};

/// To UTF-8 with no byte-order mark. What is not Unicode is in `code_page`, or else in Windows-1252. Refuses binary
/// data, and text that is plainly in another code page.
Text decode_table(const Text& bytes, const std::string& name, const std::string& code_page);

/// Likewise for a short text, in any script.
std::string decode_text(std::string bytes, const std::string& name);

}  // namespace aerofuse::io
