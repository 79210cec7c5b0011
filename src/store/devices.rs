//! Device names that a host has refused.

use super::{Reader, Result, SessionRow, Writer, args, record};
use crate::model::{HostId, Time};

record! {
    pub struct DeviceFaultRow {
        device: String,
        code: String,
        at: Time,
    }
}

impl Reader {
    /// The latest first. Those that a fast clock has dated ahead are left out.
    pub async fn device_faults(&self, host: HostId, since: Time) -> Result<Vec<DeviceFaultRow>> {
        let sql =
            "SELECT device, code, at FROM device_faults WHERE host_id = $1 AND at > $2 AND at < $3
            ORDER BY at DESC, device";
        let soon = self.now() + std::time::Duration::from_mins(1);
        self.all(sql, args![host, since, soon]).await
    }
}

impl Writer {
    /// Also deletes the host's faults from before `oldest`. Does nothing if the host is gone.
    pub async fn save_device_fault(
        &self,
        host: HostId,
        fault: &DeviceFaultRow,
        oldest: Time,
    ) -> Result<()> {
        let stale = "DELETE FROM device_faults WHERE host_id = $1 AND (device = $2 OR at < $3)";
        self.execute(stale, args![host, fault.device, oldest])
            .await?;
        let sql = "INSERT INTO device_faults (host_id, device, code, at)
            SELECT id, $2, $3, $4 FROM hosts WHERE id = $1";
        self.execute(sql, args![host, fault.device, fault.code, fault.at])
            .await
            .map(drop)
    }

    /// For a name that has worked.
    pub async fn delete_device_fault(&self, of: &SessionRow) -> Result<()> {
        let sql = "DELETE FROM device_faults WHERE host_id = $1 AND device = $2";
        self.execute(sql, args![of.host_id, of.device])
            .await
            .map(drop)
    }
}
