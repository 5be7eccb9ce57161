//! The kinds of file that hold a table.

/// How a table is stored.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    /// CSV or a relative, with its separator.
    Delimited(u8),
    JsonLines,
    JsonArray,
    Workbook,
    Parquet,
    OptunaStorage,
}

impl Format {
    /// Whether people type its header as a row, under which a row of units may follow.
    pub fn has_header_row(self) -> bool {
        matches!(self, Self::Delimited(_) | Self::Workbook)
    }

    /// Whether each row names its own columns, so that a column exists only once some row has it.
    pub fn has_keys(self) -> bool {
        matches!(self, Self::JsonLines | Self::JsonArray)
    }

    /// Whether rows can be added as lines of text.
    pub fn takes_rows(self) -> bool {
        matches!(self, Self::Delimited(_) | Self::JsonLines)
    }

    /// What a message calls it.
    pub fn describe(self) -> &'static str {
        match self {
            Self::Delimited(_) => "delimited text",
            Self::JsonLines => "JSON Lines",
            Self::JsonArray => "a JSON array",
            Self::Workbook => "this kind of workbook",
            Self::Parquet => "a Parquet file",
            Self::OptunaStorage => "Optuna's storage",
        }
    }
}
